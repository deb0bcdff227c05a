// The replay's controls. Both sides' frames stand in one order of time, and a step is one frame.
import { addElement, addShape, counted } from "./elements.js";
import { channelClass, Side } from "./replay-side.js";

const LONGEST_STEP_MS = 500;
const SHORTEST_TICK_MS = 50;
const LONGEST_PLAY_MS = 20_000;

class Replay {
  constructor(root) {
    this.run = JSON.parse(root.querySelector("script").textContent);
    this.picker = root.querySelector(".broadcast");
    this.slider = root.querySelector("[type=range]");
    this.playButton = root.querySelector(".play");
    this.clock = root.querySelector(".clock");
    this.hiddenChannels = new Set();

    const logs = this.run.broadcasts.flatMap((broadcast) => broadcast.sides);
    const used = logs.flatMap((log) => log?.frames.map(([, , channel]) => channel) ?? []);
    const channels = [...new Set(used)].sort((a, b) => a - b);
    for (const channel of channels) {
      this.addChannel(root.querySelector(".channels"), channel, channelClass(channels, channel));
    }
    this.sides = [...root.querySelectorAll(".side")].map((element, place) => {
      const side = new Side(element, this.run, channels, (frame) => this.jumpTo(frame.step));
      side.picker.selectedIndex = this.run.shown[place];
      side.picker.addEventListener("change", () => this.load());
      return side;
    });

    this.picker.addEventListener("change", () => this.load());
    this.slider.addEventListener("input", () => this.jumpTo(this.slider.valueAsNumber));
    this.playButton.addEventListener("click", () => this.playOrPause());
    root.querySelector(".back").addEventListener("click", () => this.jumpTo(this.step - 1));
    root.querySelector(".next").addEventListener("click", () => this.jumpTo(this.step + 1));
    root.addEventListener("keydown", (event) => this.onKey(event));
    this.load();
  }

  addChannel(parent, channel, className) {
    const label = addElement(parent, "label");
    const box = Object.assign(addElement(label, "input"), { type: "checkbox", checked: true });
    const sample = addShape(label, "svg", { "aria-hidden": true });
    addShape(sample, "line", { class: `link ${className}`, x2: "100%", y1: "50%", y2: "50%" });
    label.append(`channel ${channel}`);
    box.addEventListener("change", () => {
      this.hiddenChannels[box.checked ? "delete" : "add"](channel);
      this.show(this.step);
    });
  }

  /** Shows the chosen broadcast under the chosen algorithms, as it was in the end. */
  load() {
    const chosen = Math.max(0, this.picker.selectedIndex);
    this.picker.replaceChildren(...this.run.broadcasts.map((one) => new Option(this.nameOf(one))));
    this.picker.selectedIndex = chosen;
    for (const side of this.sides) {
      side.load(this.run.broadcasts[chosen]);
    }
    this.frames = this.sides.flatMap((side) => side.frames).sort((a, b) => a.timeMs - b.timeMs);
    this.frames.forEach((frame, place) => {
      frame.step = place + 1;
    });
    this.slider.max = this.frames.length;
    this.jumpTo(this.frames.length);
  }

  /** Returns a broadcast's name in the list, which says whether it is worth a look. */
  nameOf(broadcast) {
    const logs = this.sides.map((side) => broadcast.sides[side.picker.selectedIndex]);
    const frames = logs.filter(Boolean).map((log) => log.frames);
    const reached = frames.map((some) => some.reduce((sum, frame) => sum + frame[4].length, 0));
    const repair = this.run.kinds.indexOf("repair");
    const parts = [
      `${broadcast.number + 1} from node ${this.run.nodes[broadcast.source][0]}`,
      `at ${Number(broadcast.timeS.toFixed(2))} s`,
      frames.flat().some((frame) => frame[3] === repair) && "repaired",
      reached.some((count) => count < this.run.nodes.length - 1) && "with misses",
    ];
    return parts.filter(Boolean).join(", ");
  }

  show(step) {
    this.step = Math.max(0, Math.min(step, this.frames.length));
    const nowMs = this.frames[this.step - 1]?.timeMs ?? 0;
    for (const side of this.sides) {
      side.show(this.step, nowMs, this.hiddenChannels);
    }
    this.slider.value = this.step;
    this.clock.textContent = `${nowMs.toFixed(2)} ms, ${this.step} of ${counted(this.frames.length, "step")}`;
    this.slider.ariaValueText = this.clock.textContent;
  }

  jumpTo(step) {
    this.pause();
    this.show(step);
  }

  playOrPause() {
    if (this.timer) {
      this.pause();
      return;
    }
    const stepMs = Math.min(LONGEST_STEP_MS, LONGEST_PLAY_MS / this.frames.length);
    const stepsAtOnce = Math.ceil(SHORTEST_TICK_MS / stepMs);
    this.show(this.step < this.frames.length ? this.step : 0);
    this.timer = setInterval(() => {
      this.show(this.step + stepsAtOnce);
      if (this.step === this.frames.length) {
        this.pause();
      }
    }, stepsAtOnce * stepMs);
    this.showPlaying(true);
  }

  pause() {
    clearInterval(this.timer);
    this.timer = null;
    this.showPlaying(false);
  }

  /** A screen reader would otherwise read out every step. */
  showPlaying(isPlaying) {
    this.playButton.textContent = isPlaying ? "Pause" : "Play";
    for (const side of this.sides) {
      side.summary.ariaLive = isPlaying ? "off" : "polite";
    }
  }

  onKey(event) {
    const actions = new Map([
      ["ArrowLeft", () => this.jumpTo(this.step - 1)],
      ["ArrowRight", () => this.jumpTo(this.step + 1)],
      ["Home", () => this.jumpTo(0)],
      ["End", () => this.jumpTo(this.frames.length)],
      [" ", () => this.playOrPause()],
    ]);
    const takesTheKey = event.key === " " ? "select, button, [type=checkbox]" : "select";
    const hasModifier = event.altKey || event.ctrlKey || event.metaKey;
    if (actions.has(event.key) && !hasModifier && !event.target.matches(takesTheKey)) {
      event.preventDefault();
      actions.get(event.key)();
    }
  }
}

for (const root of document.querySelectorAll(".replay")) {
  new Replay(root);
}
