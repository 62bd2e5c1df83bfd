// Saying things to a rider who is watching the road: in words, or in tones where there is no voice.

/** Notes in hertz. Any other phrase has one of the spare tunes, the same each time. */
const TUNES = {
  forward: [523, 784],
  left: [330],
  right: [1047],
  park: [784, 523],
  help: [880, 880, 880],
  parked: [523, 392, 262],
  moving: [392, 523, 659],
  now: [659],
  rest: [262],
  notice: [220, 220],
};
const SPARE_TUNES = [[659, 659], [440, 659, 440], [659, 440, 659], [988, 659], [440, 440, 659]];
const SIDES = { left: -1, right: 1 };
const NOTE_SECONDS = 0.13;

/** Only one on this device: another would send the words away, and say them late. */
function localVoice() {
  const voices = (globalThis.speechSynthesis?.getVoices() ?? []).filter(
    (voice) => voice.localService && voice.lang.startsWith("en"),
  );
  return voices.find((voice) => voice.default) ?? voices[0];
}

export class Voice {
  muted = false;
  #context = null;
  #spare = [];
  #voiceFails = false;
  #freeAt = 0;

  constructor() {
    // Some browsers start to load their voices only when first asked.
    localVoice();
    this.#context = new AudioContext();
  }

  /** Browsers allow sound only after a click or a key, unless they are set up as a kiosk. */
  get isAllowed() {
    return this.#context.state === "running";
  }

  /** Call it from a click or a key. */
  unlock() {
    if (!this.isAllowed) this.#context.resume();
  }

  /** What is being said gives way, since a late offer is a wrong one. */
  interrupt() {
    globalThis.speechSynthesis?.cancel();
    this.#freeAt = 0;
  }

  /** `tune` names the tones that stand in for the words. Without it, only a voice says them. */
  say(words, tune) {
    if (this.muted || !this.isAllowed) return;
    const voice = this.#voiceFails ? null : localVoice();
    if (!voice) return this.#play(tune);
    const utterance = Object.assign(new SpeechSynthesisUtterance(words), { voice, rate: 1.1 });
    utterance.onerror = ({ error }) => {
      if (["interrupted", "canceled"].includes(error)) return;
      this.#voiceFails = true;
      this.#play(tune);
    };
    speechSynthesis.speak(utterance);
  }

  #notes(tune) {
    if (Object.hasOwn(TUNES, tune)) return TUNES[tune];
    if (!this.#spare.includes(tune)) this.#spare.push(tune);
    return SPARE_TUNES[this.#spare.indexOf(tune) % SPARE_TUNES.length];
  }

  #play(tune) {
    if (!tune) return;
    const context = this.#context;
    const side = new StereoPannerNode(context, { pan: Object.hasOwn(SIDES, tune) ? SIDES[tune] : 0 });
    side.connect(context.destination);
    let start = Math.max(context.currentTime, this.#freeAt);
    for (const frequency of this.#notes(tune)) {
      const note = new OscillatorNode(context, { frequency, type: "triangle" });
      const loudness = new GainNode(context, { gain: 0 });
      loudness.gain.setValueCurveAtTime([0, 0.4, 0.4, 0.3, 0], start, NOTE_SECONDS);
      note.connect(loudness).connect(side);
      note.start(start);
      note.stop((start += NOTE_SECONDS));
    }
    this.#freeAt = start + NOTE_SECONDS;
  }
}
