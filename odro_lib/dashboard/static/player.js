// The play head. It lives in the browser, so replaying and scrubbing need no round trip.

const FRAME_MS = 85;
const LONGEST_REPLAY_MS = 40_000; // a run with very many checkpoints skips some

export class Player {
  /** `draw` is called whenever something changed, at most once per screen refresh. */
  constructor(draw) {
    this.draw = draw;
    this.head = 0;
    this.playing = false;
    this.available = 0; // frames that have arrived
    this.total = 1;
    this.held = false; // while the next run has no frame yet
    this.steppedAt = 0;
    this.timer = null;
    this.request = null;
  }

  get atEnd() {
    return this.head >= this.total - 1;
  }

  play() {
    if (this.atEnd && !this.held) {
      this.head = 0;
      this.steppedAt = performance.now();
    }
    this.playing = true;
    this.update();
  }

  pause() {
    this.playing = false;
    this.update();
  }

  /** Pause at a frame, or at the last one that has arrived. */
  seek(index) {
    if (!this.held) this.head = Math.max(Math.min(index, this.available - 1), 0);
    this.pause();
  }

  update() {
    this.request ??= requestAnimationFrame(() => {
      this.request = null;
      this.advance();
      this.draw();
    });
  }

  advance() {
    clearTimeout(this.timer);
    if (!this.playing || this.held) return;
    const now = performance.now();
    if (now - this.steppedAt >= FRAME_MS && this.head < this.available - 1) {
      const stride = Math.ceil((this.total * FRAME_MS) / LONGEST_REPLAY_MS);
      this.head = Math.min(this.head + stride, this.available - 1);
      this.steppedAt = now;
    }
    if (this.atEnd) this.playing = false;
    else if (this.head < this.available - 1) {
      this.timer = setTimeout(() => this.update(), this.steppedAt + FRAME_MS - now);
    }
  }

  close() {
    clearTimeout(this.timer);
    cancelAnimationFrame(this.request);
    this.update = () => {};
  }
}
