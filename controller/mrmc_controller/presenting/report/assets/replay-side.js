// One side of the replay: one algorithm's map, and its list of frames.
import { addElement, addShape, counted } from "./elements.js";

const MAX_NODES_NAMED = 25;
const MAX_RELAYS_NAMED = 30;
const CHANNEL_STYLES = 6;
const SHORT_FRAME_MARKS = { request: "?", announcement: "!", confirmation: "✓" };

/** Returns the class that gives a channel its colour and its dashes. */
export function channelClass(channels, channel) {
  return `channel-${channels.indexOf(channel) % CHANNEL_STYLES}`;
}

export class Side {
  /** `onChoose` is given a frame whose row has been clicked. */
  constructor(root, run, channels, onChoose) {
    this.run = run;
    this.channels = channels;
    this.onChoose = onChoose;
    this.picker = root.querySelector("select");
    this.summary = root.querySelector("output");
    this.svg = root.querySelector("svg");
    this.list = root.querySelector(".frames");
    this.rows = root.querySelector("tbody");
    for (const name of run.algorithms) {
      this.picker.add(new Option(name));
    }
    this.svg.style.aspectRatio = run.aspect;
    this.svg.style.setProperty("--radius", `${Math.min(5, 55 / Math.sqrt(run.nodes.length))}px`);
  }

  /** Draws and lists all that this side's algorithm sent for a broadcast. */
  load(broadcast) {
    const log = broadcast.sides[this.picker.selectedIndex];
    this.isKept = Boolean(log);
    this.source = broadcast.source;
    this.svg.replaceChildren();
    this.rows.replaceChildren();
    const [glow, links, nodes, marks, names] = [0, 1, 2, 3, 4].map(() => addShape(this.svg, "g"));
    this.awake = (log?.awake ?? []).map(([node, startMs, endMs]) => {
      const shape = addShape(glow, "circle", { class: "awake", ...this.place(node, "cx", "cy") });
      return { shape, startMs, endMs };
    });
    this.nodes = this.run.nodes.map(([name], node) => {
      const shape = addShape(nodes, "circle", this.place(node, "cx", "cy"));
      addShape(shape, "title", {}, name);
      return shape;
    });
    for (const node of log?.down ?? []) {
      addShape(marks, "text", { class: "mark", ...this.place(node) }, "✕");
    }
    this.frames = (log?.frames ?? []).map(([timeMs, node, channel, kind, receivers]) => {
      const frame = { timeMs, node, channel, receivers, kind: this.run.kinds[kind] };
      frame.isData = !(frame.kind in SHORT_FRAME_MARKS);
      frame.isWasted = frame.isData && receivers.length === 0;
      frame.shape = this.draw(frame, frame.receivers.length ? links : marks);
      frame.row = this.addRow(frame);
      return frame;
    });
    this.addNames(names);
  }

  /** Shows the state after `step` of both sides' frames, at `nowMs`. */
  show(step, nowMs, hiddenChannels) {
    const sent = this.frames.filter((frame) => frame.step <= step);
    const current = sent.find((frame) => frame.step === step);
    for (const frame of this.frames) {
      const isSent = frame.step <= step;
      frame.shape.classList.toggle("hidden", !isSent || hiddenChannels.has(frame.channel));
      frame.shape.classList.toggle("current", frame === current);
      frame.row.classList.toggle("future", !isSent);
      frame.row.ariaCurrent = frame === current ? "step" : null;
    }
    const data = sent.filter((frame) => frame.isData);
    const reached = new Set(data.flatMap((frame) => frame.receivers));
    this.showNodes(reached, new Set(data.map((frame) => frame.node)));
    this.showName(current);
    this.scrollTo(current ?? sent.at(-1));
    const awake = this.awake.filter((span) => span.startMs <= nowMs && nowMs < span.endMs);
    for (const span of this.awake) {
      span.shape.classList.toggle("hidden", !awake.includes(span));
    }
    this.summary.textContent = this.describe(sent, reached.size, awake.length);
  }

  describe(sent, reachedCount, awakeCount) {
    if (!this.isKept) {
      return "This broadcast was not kept.";
    }
    const count = (test) => sent.filter(test).length;
    const wasted = count((frame) => frame.isWasted);
    const parts = [
      `${reachedCount} of ${counted(this.run.nodes.length - 1, "node")} reached`,
      counted(
        count((frame) => frame.isData),
        "frame",
      ) + (wasted ? ` (${wasted} to nobody new)` : ""),
    ];
    for (const kind of this.run.kinds.slice(1)) {
      const sentOfKind = count((frame) => frame.kind === kind);
      parts.push(sentOfKind && counted(sentOfKind, kind));
    }
    parts.push(this.awake.length && `${counted(awakeCount, "radio")} awake`);
    return parts.filter(Boolean).join(", ");
  }

  showNodes(reached, relays) {
    this.nodes.forEach((shape, node) => {
      const state = relays.has(node) ? "relay" : reached.has(node) ? "reached" : "";
      shape.setAttribute("class", `node ${node === this.source ? "source" : state}`);
    });
  }

  /** Names the node that is sending, which a large map does not name otherwise. */
  showName(frame) {
    this.senderName?.remove();
    this.senderName = frame && this.addName(this.svg, frame.node, "name current");
  }

  /** Scrolls the list alone, and never the page. */
  scrollTo(frame) {
    this.list.scrollTop = frame ? frame.row.offsetTop - this.list.clientHeight / 2 : 0;
  }

  /** Returns a node's place on the map, as the attributes with these names. */
  place(node, x = "x", y = "y") {
    const [, left, top] = this.run.nodes[node];
    return { [x]: `${left}%`, [y]: `${top}%` };
  }

  draw(frame, parent) {
    const group = addShape(parent, "g", { class: "frame" });
    const look = frame.kind === "repair" ? "repair" : channelClass(this.channels, frame.channel);
    for (const receiver of frame.receivers) {
      const ends = { ...this.place(frame.node, "x1", "y1"), ...this.place(receiver, "x2", "y2") };
      addShape(group, "line", { class: `link ${look}`, ...ends });
    }
    if (frame.receivers.length === 0) {
      const kind = frame.isWasted ? "wasted" : frame.kind;
      const mark = { class: `mark beside ${kind}`, ...this.place(frame.node) };
      addShape(group, "text", mark, SHORT_FRAME_MARKS[frame.kind] ?? "⊘");
    }
    return group;
  }

  addRow(frame) {
    const row = addElement(this.rows, "tr");
    const names = frame.receivers.map((node) => this.run.nodes[node][0]).join(", ");
    const cells = [
      frame.timeMs.toFixed(2),
      this.run.nodes[frame.node][0],
      frame.channel,
      frame.kind,
    ];
    for (const text of [...cells, frame.isWasted ? "⊘ nobody" : names]) {
      addElement(row, "td", text);
    }
    row.classList.toggle("wasted", frame.isWasted);
    row.addEventListener("click", () => this.onChoose(frame));
    return row;
  }

  /** Names every node of a small map, the senders of a larger one, and otherwise the source. */
  addNames(parent) {
    const senders = new Set([this.source, ...this.frames.map((frame) => frame.node)]);
    let named = senders.size <= MAX_RELAYS_NAMED ? senders : [this.source];
    if (this.run.nodes.length <= MAX_NODES_NAMED) {
      named = this.run.nodes.keys();
    }
    for (const node of named) {
      this.addName(parent, node, "name");
    }
  }

  addName(parent, node, className) {
    const [name, left] = this.run.nodes[node];
    const anchor = left < 15 ? "start" : left > 85 ? "end" : "middle";
    const attributes = { class: className, "text-anchor": anchor, dy: 18, ...this.place(node) };
    return addShape(parent, "text", attributes, name);
  }
}
