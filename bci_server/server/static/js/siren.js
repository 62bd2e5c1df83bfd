// The alarm's sound. It is one looping buffer, since a hidden page's timers are slowed down.

const PULSES = [0, 0.2, 0.4, 0.9, 1.1];
const PULSE_SECONDS = 0.15;
const CYCLE_SECONDS = 2.4;
const HERTZ = 880;

function pulses(context) {
  const rate = context.sampleRate;
  const buffer = context.createBuffer(1, Math.round(CYCLE_SECONDS * rate), rate);
  const samples = buffer.getChannelData(0);
  const length = Math.round(PULSE_SECONDS * rate);
  for (const start of PULSES) {
    for (let i = 0; i < length; i++) {
      const phase = (2 * Math.PI * HERTZ * i) / rate;
      const tone = 0.4 * Math.sin(phase) + 0.15 * Math.sin(2 * phase);
      samples[Math.round(start * rate) + i] = tone * Math.sin((Math.PI * i) / length);
    }
  }
  return buffer;
}

export class Siren {
  #context = null;
  #playing = null;
  #wanted = false;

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

  sound(wanted) {
    this.#wanted = wanted;
    if (wanted && this.#context) this.#playing ??= this.#play(true);
    if (!wanted) {
      this.#playing?.stop();
      this.#playing = null;
    }
  }

  test() {
    this.unlock();
    if (this.#context && !this.#playing) this.#play(false);
  }

  #play(loop) {
    const source = new AudioBufferSourceNode(this.#context, {
      buffer: pulses(this.#context),
      loop,
    });
    source.connect(this.#context.destination);
    source.start();
    return source;
  }
}
