// The alarms' sounds. Each is one looping buffer, since a hidden page's timers are slowed down.

/** In seconds and hertz. Each has its own pitch and rhythm, to be told apart by ear. */
const SOUNDS = {
  seizure: { starts: [0, 0.2, 0.4, 0.9, 1.1], pulse: 0.15, cycle: 2.4, hertz: 880 },
  help: { starts: [0, 0.6], pulse: 0.5, cycle: 2, hertz: 698 },
  lapse: { starts: [0, 0.45, 0.9], pulse: 0.3, cycle: 3.5, hertz: 523 },
};

function pulses(context, { starts, pulse, cycle, hertz }) {
  const rate = context.sampleRate;
  const buffer = context.createBuffer(1, Math.round(cycle * rate), rate);
  const samples = buffer.getChannelData(0);
  const length = Math.round(pulse * rate);
  for (const start of starts) {
    for (let i = 0; i < length; i++) {
      const phase = (2 * Math.PI * hertz * i) / rate;
      const tone = 0.4 * Math.sin(phase) + 0.15 * Math.sin(2 * phase);
      samples[Math.round(start * rate) + i] = tone * Math.sin((Math.PI * i) / length);
    }
  }
  return buffer;
}

export class Siren {
  #context = null;
  #playing = null;
  #wanted = null;

  get isAudible() {
    return this.#context?.state === "running";
  }

  /** Browsers allow sound only after a click or a key, so call this from one. */
  unlock() {
    if (this.isAudible || navigator.userActivation?.hasBeenActive === false) return;
    this.#context ??= new AudioContext();
    this.#context.resume();
    this.sound(this.#wanted);
  }

  /** "seizure", "help", "lapse", or null for silence. */
  sound(wanted) {
    if (wanted !== this.#wanted) {
      this.#playing?.stop();
      this.#playing = null;
    }
    this.#wanted = wanted;
    if (wanted && this.#context) this.#playing ??= this.#play(wanted, true);
  }

  test() {
    this.unlock();
    if (this.#context && !this.#playing) this.#play("seizure", false);
  }

  #play(kind, loop) {
    const source = new AudioBufferSourceNode(this.#context, {
      buffer: pulses(this.#context, SOUNDS[kind]),
      loop,
    });
    source.connect(this.#context.destination);
    source.start();
    return source;
  }
}
