// A scheme's curve over the stretch of time, with the cursor. All schemes share one scale.

const CHART_PAD_PX = 4;
const CHART_LABEL_PX = 16;

class ChartCanvas {
  constructor(canvas, caption, player) {
    Object.assign(this, { canvas, caption, player });
  }

  get span() {
    const { slots } = this.player.view;
    return { first: slots[0], length: slots.at(-1) - slots[0] || 1 };
  }

  slotAt(x) {
    const share = (x - CHART_PAD_PX) / (this.canvas.clientWidth - 2 * CHART_PAD_PX);
    return this.span.first + share * this.span.length;
  }

  draw({ data, scheme, stretch, slot }) {
    const { pen, width, height } = freshPen(this.canvas);
    const { view, chart, step } = this.player;
    const { label: name, unit } = data.charts[chart];
    const top = largestFinite(view.panels.map((panel) => panel.curves[chart]));
    const { first, length } = this.span;
    const x = (at) => CHART_PAD_PX + ((at - first) / length) * (width - 2 * CHART_PAD_PX);
    const y = (value) => height - 2 - (value / (top || 1)) * (height - 2 - CHART_LABEL_PX);

    if (data.warmupSlots > first) {
      pen.fillStyle = "#e4e8ec";
      pen.fillRect(0, 0, x(data.warmupSlots), height);
    }
    const pieces = [[]]; // A value that is not known breaks the line.
    stretch.curves[chart].forEach((value, i) => {
      if (Number.isFinite(value)) pieces.at(-1).push([x(view.curveSlots[i]), y(value)]);
      else pieces.push([]);
    });
    for (const points of pieces.filter((piece) => piece.length)) {
      const floor = [[points.at(-1)[0], y(0)], [points[0][0], y(0)]];
      line(pen, [...points, ...floor], { fill: `${scheme.color}30` });
      line(pen, points, { stroke: scheme.color, width: 1.4 });
    }
    line(pen, [[x(slot), 0], [x(slot), height]], { stroke: INK });
    label(pen, `0 to ${withUnit(top, unit)}`, [0, 12]);
    this.caption.textContent = `${name} now: ${withUnit(stretch.values[chart][step], unit)}`;
  }
}
