// One scheme's column: its three canvases, and what the pointer does on them.

const DRAG_PX = 4;

class Panel {
  constructor(player, index) {
    const scheme = player.data.schemes[index];
    const root = byId("panel").content.firstElementChild.cloneNode(true);
    const part = (selector) => root.querySelector(selector);
    Object.assign(this, { player, index, root });
    root.style.setProperty("--scheme", scheme.color);
    part("h2").textContent = part("h2").title = scheme.name;
    part(".headline").textContent = part(".headline").title = scheme.headline;
    part(".band").hidden = part(".band-caption").hidden = !player.data.hasPictures;
    this.map = new MapCanvas(part(".map"), player);
    this.band = new BandCanvas(part(".band"), part(".band-caption"), player);
    this.chart = new ChartCanvas(part(".chart"), part(".chart-caption"), player);
    this.listenForUsers(this.map, (right, down) => {
      player.pan(-right / this.map.pixelsPerKm, down / this.map.pixelsPerKm);
    });
    this.listenForUsers(this.band);
    this.listenForSeeking();
  }

  draw(scene) {
    for (const canvas of [this.map, this.band, this.chart]) canvas.draw(scene);
  }

  /** Pointing marks a user, a click keeps it, and a drag goes to `onDrag`. */
  listenForUsers(picture, onDrag = () => {}) {
    const [{ canvas }, { player }] = [picture, this];
    let press = null;
    const point = (event) => {
      const user = picture.userAt(event.offsetX, event.offsetY);
      player.point(user === null ? null : { user, panel: this.index, x: event.x, y: event.y });
      return user;
    };
    canvas.onpointerdown = (event) => {
      if (event.button) return; // A context menu would swallow the release.
      press = { x: event.x, y: event.y, isDrag: false };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (!press) return void point(event);
      const [right, down] = [event.x - press.x, event.y - press.y];
      if (!press.isDrag && Math.hypot(right, down) < DRAG_PX) return;
      press = { x: event.x, y: event.y, isDrag: true };
      player.point(null);
      onDrag(right, down);
    };
    canvas.onpointerup = (event) => {
      if (press && !press.isDrag) player.keep(point(event));
      press = null;
    };
    canvas.onpointercancel = () => (press = null);
    // A finger leaves as soon as it lifts, and its figures should stay.
    canvas.onpointerleave = (event) => void (event.pointerType === "touch" || player.point(null));
  }

  listenForSeeking() {
    const { canvas } = this.chart;
    const seek = (event) => {
      this.player.seek(nearestIndex(this.player.view.slots, this.chart.slotAt(event.offsetX)));
    };
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      seek(event);
    };
    canvas.onpointermove = (event) => {
      if (canvas.hasPointerCapture(event.pointerId)) seek(event);
    };
  }
}
