// The report's replay. section.py packs the data: first the `run`, which holds all that is the same in every
// slot, and then one frame for each slot that is shown. Text enters the page only as text, never as markup.
//
// The reader chooses a slot and a link. A log record may lie in a slot for which a thinned replay has no
// frame. The log then shows the chosen slot, and the pictures show the frame before it and say so.

const MAP_SIZE = 400; // the map's width in its own units, which are about a pixel
const MAP_MARGIN = 30;
const HALO_RADIUS = 28; // of the loudest transmitter, in the map's units
const HALO_RANGE_DB = 40;
const MAX_NUMBERED = 40; // links, or stations, on the map
const GRID_MARGIN_PX = { left: 34, top: 18, bottom: 20, beforeBars: 10 };
const COLOURS = { ink: "#1b1b1b", silent: "#f4f4f4", bar: "#0072b2", shortBar: "#d55e00" };

const byId = (id) => document.getElementById(id);
const numberText = (number) => number.toLocaleString("en-US");
const largest = (numbers) => numbers.reduce((most, number) => Math.max(most, number), -Infinity);
const smallest = (numbers) => numbers.reduce((least, number) => Math.min(least, number), Infinity);

/** A new HTML element. Children that are strings become text. */
function element(name, ...children) {
  const made = document.createElement(name);
  made.append(...children);
  return made;
}

/** A new SVG element, as the last child of `parent`. */
function addShape(parent, name, attributes = {}) {
  const shape = document.createElementNS(parent.namespaceURI, name);
  setAttributes(shape, attributes);
  parent.append(shape);
  return shape;
}

function setAttributes(shape, attributes) {
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
}

/** The documents that `_packed` in section.py put into `base64`. */
async function unpack(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  const inflated = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const text = await new Response(inflated).text();
  return text.trimEnd().split("\n").map((line) => JSON.parse(line));
}

/** The map: cells, transmitters with halos for their power, and a line to each receiver. */
class NetworkMap {
  constructor(run, frames, chooseLink) {
    this.run = run;
    this.frames = frames;
    this.svg = byId("network");
    this.fitToPoints();
    const powersW = frames.flatMap((frame) => run.transmitters.map((one) => this.powerW(one, frame)));
    this.loudestW = largest(powersW);

    for (const cornersM of run.map.cellsM) {
      addShape(this.svg, "polygon", { class: "cell", points: cornersM.map((pointM) => this.place(pointM)) });
    }
    this.halos = run.transmitters.map(({ colour }) =>
      addShape(this.svg, "circle", { class: "halo", fill: colour }),
    );
    this.path = addShape(this.svg, "polyline", { class: "path" });
    this.links = [];
    for (const transmitter of run.transmitters) {
      for (const link of transmitter.links) this.links[link] = this.addLink(link, transmitter.colour);
    }
    this.marks = run.transmitters.map((transmitter) => this.addTransmitter(transmitter));
    this.svg.addEventListener("click", (click) => chooseLink(this.linkNearest(click)));
  }

  /** Set the scale so that all that is ever drawn is in view. */
  fitToPoints() {
    const { cellsM, ends } = this.run.map;
    const allEnds = [ends, ...this.frames.map((frame) => frame.ends).filter(Boolean)];
    const pointsM = [...cellsM, ...allEnds.flatMap(Object.values)].flat();
    const [xsM, ysM] = [0, 1].map((axis) => pointsM.map((pointM) => pointM[axis]));
    const widthM = largest(xsM) - smallest(xsM);
    const heightM = largest(ysM) - smallest(ysM);
    this.unitsPerM = (MAP_SIZE - 2 * MAP_MARGIN) / (Math.max(widthM, heightM) || 1);
    this.middleXM = smallest(xsM) + widthM / 2;
    this.topM = largest(ysM);
    this.svg.setAttribute("viewBox", `0 0 ${MAP_SIZE} ${heightM * this.unitsPerM + 2 * MAP_MARGIN}`);
    byId("map-width").textContent = `The network is ${numberText(Number(widthM.toPrecision(3)))} m wide.`;
  }

  place([xM, yM]) {
    const x = MAP_SIZE / 2 + (xM - this.middleXM) * this.unitsPerM;
    const y = MAP_MARGIN + (this.topM - yM) * this.unitsPerM;
    return [x, y];
  }

  powerW(transmitter, frame) {
    return transmitter.links.reduce((sumW, link) => sumW + frame.powersW[link], 0);
  }

  addLink(link, colour) {
    const group = addShape(this.svg, "g", { fill: colour, stroke: colour, "data-link": link });
    group.classList.toggle("unnumbered", this.run.map.ends.receiversM.length > MAX_NUMBERED);
    const line = addShape(group, "line");
    const copy = addShape(group, "path", { class: "copy" });
    const receiver = addShape(group, "circle", { r: 3.2 });
    const label = addShape(group, "text", { dy: 4, "text-anchor": "middle" });
    label.textContent = link;
    return { group, line, copy, receiver, label };
  }

  addTransmitter({ number, colour }) {
    const mark = addShape(this.svg, "g", { class: "transmitter" });
    addShape(mark, "path", { d: this.triangle(0, 0), fill: colour, stroke: "white" });
    if (this.run.hasStations && this.run.transmitters.length <= MAX_NUMBERED) {
      addShape(mark, "text", { y: 16, "text-anchor": "middle" }).textContent = `station ${number}`;
    }
    return mark;
  }

  triangle(x, y) {
    return `M ${x} ${y - 7} l 6 11 h -12 z`;
  }

  linkNearest(click) {
    const distances = this.links.map(({ receiver }) => {
      const box = receiver.getBoundingClientRect();
      return Math.hypot(box.x + box.width / 2 - click.clientX, box.y + box.height / 2 - click.clientY);
    });
    return distances.indexOf(smallest(distances));
  }

  show(frame, chosenLink) {
    const { transmittersM, sourcesM, receiversM } = frame.ends ?? this.run.map.ends;
    this.links.forEach(({ group, line, copy, receiver, label }, link) => {
      const [x1, y1] = this.place(sourcesM[link]);
      const [x, y] = this.place(receiversM[link]);
      setAttributes(line, { x1, y1, x2: x, y2: y });
      setAttributes(receiver, { cx: x, cy: y });
      const away = Math.atan2(y - y1, x - x1); // from the transmitter, which would hide the number
      setAttributes(label, { x: x + 11 * Math.cos(away), y: y + 11 * Math.sin(away) });
      // Where cells wrap around, a receiver may hear a copy of its transmitter.
      const isCopy = String(sourcesM[link]) !== String(transmittersM[link]);
      copy.setAttribute("d", isCopy ? this.triangle(x1, y1) : "");
      group.classList.toggle("silent", !frame.powersW[link]);
      group.classList.toggle("chosen", link === chosenLink);
    });
    this.run.transmitters.forEach((transmitter, index) => {
      const powerW = this.powerW(transmitter, frame);
      const loudness = powerW > 0 ? 1 + (10 * Math.log10(powerW / this.loudestW)) / HALO_RANGE_DB : 0;
      const [cx, cy] = this.place(transmittersM[transmitter.links[0]]);
      setAttributes(this.halos[index], { cx, cy, r: HALO_RADIUS * Math.max(loudness, 0) });
      this.marks[index].setAttribute("transform", `translate(${cx} ${cy})`);
    });
    const movedFrames = this.frames.filter((earlier) => earlier.ends && earlier.slot <= frame.slot);
    this.path.setAttribute("points", movedFrames.map(({ ends }) => this.place(ends.receiversM[chosenLink])));
  }
}

/** The grid of links by subcarriers, with a bar beside each link. A station's links are in adjacent rows. */
class Grid {
  constructor(run, frames, chooseLink) {
    this.run = run;
    this.canvas = byId("grid");
    this.pen = this.canvas.getContext("2d");
    this.linkOfRow = run.transmitters.flatMap((transmitter) => transmitter.links);
    this.rowPx = Math.max(1, Math.min(32, 420 / this.linkOfRow.length));
    const mostBitsIn = (frame) => largest(frame.cells.flat().map(([, bits]) => bits));
    this.mostBits = Math.max(0, largest(frames.map(mostBitsIn))) || 1;
    this.fullBar = run.barIsShare ? 1 : largest(frames.flatMap((frame) => frame.bars)) || 1;

    byId("shades").style.background = `linear-gradient(to right, ${run.shades})`;
    byId("most-bits").textContent = numberText(this.mostBits);
    byId("bar-scale").textContent = run.barIsShare
      ? "A bar is orange while it is under 100 %."
      : `A full bar is ${numberText(this.fullBar)}.`;
    if (run.hasStations) byId("bar-scale").append(" Each station's links share a stripe of its colour.");
    this.canvas.addEventListener("click", (click) => {
      const link = this.linkOfRow[Math.floor((click.offsetY - GRID_MARGIN_PX.top) / this.rowPx)];
      if (link !== undefined) chooseLink(link);
    });
  }

  show(frame, chosenLink) {
    this.clearAndFit();
    this.linkOfRow.forEach((link, row) => {
      this.drawCells(frame.cells[link], this.topOf(row));
      this.drawBar(frame.bars[link], this.topOf(row));
    });
    this.drawLabels();
    if (this.run.hasStations) this.drawStations();
    this.pen.strokeStyle = COLOURS.ink;
    this.pen.lineWidth = 1.5;
    this.pen.strokeRect(1, this.topOf(this.linkOfRow.indexOf(chosenLink)), this.widthPx - 2, this.rowPx);
  }

  topOf(row) {
    return GRID_MARGIN_PX.top + row * this.rowPx;
  }

  leftOf(subcarrier) {
    return GRID_MARGIN_PX.left + subcarrier * this.cellPx;
  }

  clearAndFit() {
    const heightPx = this.topOf(this.linkOfRow.length) + GRID_MARGIN_PX.bottom;
    this.canvas.style.height = `${heightPx}px`;
    this.widthPx = this.canvas.clientWidth;
    this.canvas.width = this.widthPx * devicePixelRatio;
    this.canvas.height = heightPx * devicePixelRatio;
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.barPx = this.widthPx / 5;
    this.barsLeftPx = this.widthPx - this.barPx - 3;
    this.cellPx = (this.barsLeftPx - GRID_MARGIN_PX.beforeBars - GRID_MARGIN_PX.left) / this.run.subcarriers;
  }

  fill(colour, left, top, width, height) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(left, top, width, height);
  }

  drawCells(cells, top) {
    const { shades, subcarriers } = this.run;
    this.fill(COLOURS.silent, this.leftOf(0), top, subcarriers * this.cellPx, this.rowPx);
    for (const [subcarrier, bits] of cells) {
      const shade = shades[Math.round((bits / this.mostBits) * (shades.length - 1))];
      this.fill(shade, this.leftOf(subcarrier), top, this.cellPx, this.rowPx);
    }
  }

  drawBar(value, rowTop) {
    const [top, height] = [rowTop + 0.15 * this.rowPx, 0.7 * this.rowPx];
    const colour = this.run.barIsShare && value < 1 ? COLOURS.shortBar : COLOURS.bar;
    this.fill(COLOURS.silent, this.barsLeftPx, top, this.barPx, height);
    this.fill(colour, this.barsLeftPx, top, this.barPx * Math.min(value / this.fullBar, 1), height);
  }

  write(text, x, y, align) {
    Object.assign(this.pen, { fillStyle: COLOURS.ink, font: "11px system-ui, sans-serif" });
    Object.assign(this.pen, { textAlign: align, textBaseline: "middle" });
    this.pen.fillText(text, x, y);
  }

  /** Name the columns, and number as many rows and subcarriers as there is room for. */
  drawLabels() {
    const rows = this.linkOfRow.length;
    const numbersRightPx = GRID_MARGIN_PX.left - 8;
    this.write("link", numbersRightPx, 8, "right");
    this.write("by subcarrier", this.leftOf(0), 8, "left");
    this.write(this.run.barName, this.widthPx - 3, 8, "right");
    for (let row = 0; row < rows; row += Math.ceil(10 / this.rowPx)) {
      this.write(this.linkOfRow[row], numbersRightPx, this.topOf(row + 0.5), "right");
    }
    for (let subcarrier = 0; subcarrier < this.run.subcarriers; subcarrier += Math.ceil(36 / this.cellPx)) {
      this.write(subcarrier, this.leftOf(subcarrier + 0.5), this.topOf(rows) + 10, "center");
    }
  }

  drawStations() {
    let row = 0;
    for (const { links, colour } of this.run.transmitters) {
      this.fill(colour, this.leftOf(0) - 6, this.topOf(row), 4, links.length * this.rowPx);
      if (row > 0) this.fill("#999", this.leftOf(0), this.topOf(row), this.widthPx, 0.5);
      row += links.length;
    }
  }
}

/** One transmitter's log, which scrolls to a slot and finds the records before and after it. */
class Log {
  constructor(run) {
    this.run = run;
  }

  /** List the log that holds `link`: its own, or its station's. */
  open(link) {
    const transmitter = this.run.transmitters.find(({ links }) => links.includes(link));
    if (transmitter === this.transmitter) return;
    this.transmitter = transmitter;
    this.records = transmitter.log.records;
    this.rows = this.records.map((record) => this.rowOf(record));
    byId("records").replaceChildren(...this.rows);
    const owner = this.run.hasStations ? "station" : "link";
    byId("log-title").textContent = `log of ${owner} ${transmitter.number}`;
    byId("log-note").textContent = transmitter.log.note;

    const chosenKind = byId("kind").value;
    const kinds = [...new Set(this.records.map((record) => record.event))].sort();
    const options = kinds.map((kind) => new Option(kind, kind, false, kind === chosenKind));
    byId("kind").replaceChildren(new Option("any record", ""), ...options);
  }

  rowOf({ slot, event, details, leftOut }) {
    const text = element("td", element("b", event), " ", details);
    if (leftOut) text.prepend(element("i", `… ${numberText(leftOut)} left out`));
    const number = element("td", numberText(slot));
    number.className = "number";
    return element("tr", number, text);
  }

  /** Mark the records of `slot`, dim the later ones, and bring the place between them into view. */
  show(slot) {
    this.records.forEach((record, index) => {
      this.rows[index].classList.toggle("now", record.slot === slot);
      this.rows[index].classList.toggle("later", record.slot > slot);
    });
    const sought = this.ofChosenKind().find((record) => record.slot === slot);
    const shown = sought ?? this.records.findLast((record) => record.slot <= slot);
    const box = byId("log");
    box.scrollTop = shown ? this.rows[this.records.indexOf(shown)].offsetTop - box.clientHeight / 3 : 0;
  }

  ofChosenKind() {
    const kind = byId("kind").value;
    return this.records.filter((record) => kind === "" || record.event === kind);
  }

  slotAfter(slot) {
    return this.ofChosenKind().find((record) => record.slot > slot)?.slot;
  }

  slotBefore(slot) {
    return this.ofChosenKind().findLast((record) => record.slot < slot)?.slot;
  }
}

/** The controls, and the slot and link that they have chosen. It opens at the end of the run. */
class Player {
  constructor(run, frames) {
    this.run = run;
    this.frames = frames;
    this.slot = frames.at(-1)?.slot ?? 0;
    this.timer = null;
    this.log = new Log(run);
    this.pictures = [];
    const chooseLink = (link) => this.chooseLink(link);
    if (frames.length) this.pictures.push(new Grid(run, frames, chooseLink));
    if (frames.length && run.map) this.pictures.push(new NetworkMap(run, frames, chooseLink));

    byId("map-pane").hidden = !run.map;
    for (const id of ["pictures", "figures", "cells-pane"]) byId(id).hidden = frames.length === 0;
    for (const id of ["play", "slider", "speed-choice"]) byId(id).hidden = frames.length < 2;
    byId("slider").max = Math.max(frames.length - 1, 0);
    this.listLinks();
    this.listen();
    this.chooseLink(0);
  }

  listLinks() {
    for (const { number, links } of this.run.transmitters) {
      const station = this.run.hasStations ? ` (station ${number})` : "";
      byId("link").append(...links.map((link) => new Option(`${link}${station}`, link)));
    }
  }

  listen() {
    const keys = {
      n: () => this.jumpTo(this.log.slotAfter(this.slot)),
      p: () => this.jumpTo(this.log.slotBefore(this.slot)),
    };
    byId("next").addEventListener("click", keys.n);
    byId("previous").addEventListener("click", keys.p);
    byId("play").addEventListener("click", () => this.playOrPause());
    byId("slider").addEventListener("input", ({ target }) => this.jumpTo(this.frames[target.value].slot));
    byId("link").addEventListener("change", ({ target }) => this.chooseLink(Number(target.value)));
    byId("kind").addEventListener("change", () => this.show());
    window.addEventListener("resize", () => this.show());
    byId("player").addEventListener("keydown", (press) => {
      // In the list of kinds, a letter picks the kind that starts with it.
      if (press.ctrlKey || press.metaKey || press.altKey || press.target === byId("kind")) return;
      if (press.key === " " && press.target === byId("slider")) {
        press.preventDefault();
        this.playOrPause();
      } else {
        keys[press.key.toLowerCase()]?.();
      }
    });
  }

  chooseLink(link) {
    this.link = link;
    byId("link").value = link;
    this.log.open(link);
    this.show();
  }

  /** Stop at `slot`. It is undefined where there is no record to jump to. */
  jumpTo(slot) {
    if (slot === undefined) return;
    this.pause();
    this.slot = slot;
    this.show();
  }

  playOrPause() {
    if (this.timer !== null) {
      this.pause();
      return;
    }
    if (this.frameIndex() === this.frames.length - 1) this.jumpTo(this.frames[0].slot);
    byId("play").textContent = "Pause";
    this.stepSoon();
  }

  stepSoon() {
    this.timer = setTimeout(() => {
      const next = this.frameIndex() + 1;
      if (next < this.frames.length - 1) this.stepSoon();
      else this.pause();
      this.slot = this.frames[next].slot;
      this.show();
    }, 1000 / byId("speed").value);
  }

  pause() {
    clearTimeout(this.timer);
    this.timer = null;
    byId("play").textContent = "Play";
  }

  /** The last frame up to the chosen slot, or else the first one. */
  frameIndex() {
    return Math.max(0, this.frames.findLastIndex((frame) => frame.slot <= this.slot));
  }

  show() {
    byId("slot").textContent = `slot ${numberText(this.slot)}`;
    byId("slider").value = this.frameIndex();
    byId("slider").setAttribute("aria-valuetext", byId("slot").textContent);
    // A button that is really disabled would lose the keyboard's focus.
    byId("next").setAttribute("aria-disabled", this.log.slotAfter(this.slot) === undefined);
    byId("previous").setAttribute("aria-disabled", this.log.slotBefore(this.slot) === undefined);
    if (this.frames.length) this.showFrame(this.frames[this.frameIndex()]);
    this.log.show(this.slot);
  }

  showFrame(frame) {
    const when = `in slot ${numberText(frame.slot)}`;
    const names = this.run.figureNames;
    const listed = (figures) => figures.map((figure, index) => `${names[index]} ${figure}`).join("; ");
    byId("totals").textContent = `All links ${when}: ${listed(frame.totals)}.\n${frame.event}`;
    byId("figures").textContent = `Link ${this.link} ${when}: ${listed(frame.figures[this.link])}.`;
    if (frame.slot !== this.slot) {
      const caveat = `The page has no figures of slot ${numberText(this.slot)}.`;
      byId("figures").append(" ", element("strong", caveat));
    }
    const rowOf = (cell) => element("tr", ...cell.map((value) => element("td", String(value))));
    byId("cells").replaceChildren(...frame.cells[this.link].map(rowOf));
    for (const picture of this.pictures) picture.show(frame, this.link);
  }
}

const [run, ...frames] = await unpack(byId("player").dataset.run);
byId("player").previousElementSibling.remove(); // the note that JavaScript is needed
byId("player").hidden = false;
new Player(run, frames);
