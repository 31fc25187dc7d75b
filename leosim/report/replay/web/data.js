// Reading what packing.py wrote. A table is an object of equally long columns.

const MISSING = -1;

async function unpack(base64) {
  const text = atob(base64);
  const zipped = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) zipped[i] = text.charCodeAt(i);
  const stream = new Blob([zipped]).stream().pipeThrough(new DecompressionStream("gzip"));
  const bytes = await new Response(stream).arrayBuffer();
  const arraysAt = 4 + new DataView(bytes).getUint32(0, true);
  return JSON.parse(new TextDecoder().decode(bytes.slice(4, arraysAt)), (_, value) =>
    value?.arrayOf
      ? new window[`${value.arrayOf}Array`](bytes.slice(arraysAt + value.start, arraysAt + value.end))
      : value,
  );
}

/** The first index at which a sorted column is at least `value`. */
function firstAtLeast(column, value) {
  let [low, high] = [0, column.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (column[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

function nearestIndex(column, value) {
  const after = Math.min(firstAtLeast(column, value), column.length - 1);
  return after > 0 && value - column[after - 1] <= column[after] - value ? after - 1 : after;
}

function rowOf(table, index) {
  const row = {};
  for (const name in table) row[name] = table[name][index];
  return row;
}

/** The rows with this value in the column `key`, by which the table is sorted. */
function rowsWith(table, key, value) {
  const rows = [];
  for (let i = firstAtLeast(table[key], value); table[key][i] === value; i++) {
    rows.push(rowOf(table, i));
  }
  return rows;
}

function largestFinite(columns) {
  let most = 0;
  for (const column of columns) {
    for (const value of column) if (value > most && value < Infinity) most = value;
  }
  return most;
}

const FOUR_DIGITS = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const whole = (value) => value.toLocaleString("en");
const gigahertz = (value) => `${Number(value.toFixed(6))} GHz`;
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

function withUnit(value, unit) {
  if (Number.isNaN(value)) return "–";
  if (value === Infinity) return "full buffer";
  const thousands = unit === "bit" ? clamp(Math.floor(Math.log10(value) / 3), 0, 4) : 0;
  const prefix = ["", "k", "M", "G", "T"][thousands];
  return `${FOUR_DIGITS.format(value / 1000 ** thousands)} ${prefix}${unit}`.trim();
}

function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}
