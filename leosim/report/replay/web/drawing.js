// What the canvases and the texts share. Names reach the page only as text, never as markup.

const INK = "#1d232a";
const SOFT = "#55606b";
const WHOLE_BAND = "#b5179e";
const FONT = "11px system-ui, sans-serif";

const byId = (id) => document.getElementById(id);

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/** Clear a canvas at the screen's density. The pen, like the size, is in CSS pixels. */
function freshPen(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = FONT;
  pen.lineJoin = "round";
  return { pen, width, height };
}

/** Fill and stroke the current path, in whichever of the two colours are given. */
function paint(pen, { fill, stroke, width = 1, dash = [] }) {
  if (fill) {
    pen.fillStyle = fill;
    pen.fill("evenodd");
  }
  if (stroke) {
    pen.strokeStyle = stroke;
    pen.lineWidth = width;
    pen.setLineDash(dash);
    pen.stroke();
  }
}

function circle(pen, [x, y], radius, look) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  paint(pen, look);
}

function line(pen, points, look) {
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
  paint(pen, look);
}

/** Text with a pale halo, moved sideways if it would leave the canvas. */
function label(pen, text, [x, y], color = SOFT) {
  const left = Math.max(Math.min(x, pen.canvas.clientWidth - pen.measureText(text).width - 4), 4);
  pen.setLineDash([]);
  pen.lineWidth = 3;
  pen.strokeStyle = "#f6f8fae0";
  pen.strokeText(text, left, y);
  pen.fillStyle = color;
  pen.fillText(text, left, y);
}

function frequencyColor(band, subcarrier) {
  return band.colors[Math.floor(((subcarrier + 0.5) / band.subcarriers) * band.colors.length)];
}

const grantColor = (band, grant) =>
  frequencyColor(band, grant.first_subcarrier + (grant.subcarriers - 1) / 2);
