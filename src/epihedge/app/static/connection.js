// Carry what the visitor does to Epihedge, in order and once each, however often the line drops.
// The work stays with Epihedge, under a secret that only this browser has.

const BUSY_MS = 200, IDLE_MS = 1500, UNKNOWN = 410, MOST_SECRETS = 10;

const newId = () => crypto.randomUUID().replaceAll("-", "");

// A browser may refuse storage. The page then works, but does not outlive a reload.
export function stored(area, name, value) {
  try {
    if (value !== undefined) window[area].setItem(name, JSON.stringify(value));
    return JSON.parse(window[area].getItem(name));
  } catch {
    return value ?? null;
  }
}

// A tab keeps its own work. A new one takes up that of a closed tab, but never of an open one.
async function claimSecret() {
  const known = stored("localStorage", "secrets") ?? [];
  const open = (await navigator.locks.query()).held.map(lock => lock.name);
  const secret = stored("sessionStorage", "secret") ?? known.find(each => !open.includes(each)) ?? newId();
  await new Promise(held => navigator.locks.request(secret, { mode: "shared" }, () => new Promise(() => held())));
  return stored("sessionStorage", "secret", secret);
}

export class Connection {
  isLost = false;
  copyOfWork = "";
  #queue = stored("sessionStorage", "queue") ?? [];
  #secret;
  #drawn = "";
  #wake = () => {};
  #isWoken = false;

  // The page gives its `step`, and is told to `draw`, of `progress`, of being `lost`, of what was
  // `refused`, and to `save` a file. It `canDraw` unless that would move something under a finger.
  constructor(page) {
    this.page = page;
  }

  get isBehind() {
    return this.#queue.length > 0;
  }

  // An item is an action, or has `files` to upload, or names a file to `download`.
  send(item) {
    this.#queue.push({ ...item, id: newId(), step: this.page.step() });
    this.#remember();
    this.wake();
  }

  wake() {
    this.#isWoken = true;
    this.#wake();
  }

  #remember() {
    stored("sessionStorage", "queue", this.#queue.filter(item => item.do));
    const others = (stored("localStorage", "secrets") ?? []).filter(each => each !== this.#secret);
    if (this.#secret) stored("localStorage", "secrets", [this.#secret, ...others].slice(0, MOST_SECRETS));
  }

  async #post(path, body) {
    const response = await fetch(path, { method: "POST", body, headers: { "X-Visitor": this.#secret } });
    if (response.status !== UNKNOWN) return response;
    await this.#hello();
    return this.#post(path, body);
  }

  async #hello() {
    const hello = { folder: stored("sessionStorage", "folder") ?? "", copy_of_work: this.copyOfWork };
    const response = await this.#post("hello", JSON.stringify(hello));
    if (!response.ok) throw new Error(await response.text());
  }

  async #upload({ id, files, key, country }) {
    this.page.progress({ text: `Taking in ${files[0].name}`, share: 0, state: "uploading" });
    const line = JSON.stringify({ id, key, country, files: files.map(file => [file.name, file.size]) });
    // A file that cannot be read would otherwise look like a lost connection, and be tried for ever.
    const contents = await Promise.all(files.map(file => file.arrayBuffer())).catch(() => null);
    if (!contents) return this.page.refused("That could not be read. Choose a file, and not a folder.");
    const response = await this.#post("upload", new Blob([line, "\n", ...contents]));
    if (!response.ok) this.page.refused(await response.text());
  }

  async #download({ download }) {
    const response = await this.#post("download", download);
    if (response.ok) this.page.save(await response.blob(), download);
    else this.page.refused(await response.text());
  }

  // Send the actions that lead the queue, which may be none, and return how long to wait.
  async #turn() {
    const end = this.#queue.findIndex(item => !item.do), actions = this.#queue.slice(0, end < 0 ? undefined : end);
    const response = await this.#post("turn", JSON.stringify({ step: this.page.step(), drawn: this.#drawn, actions }));
    const reply = response.ok ? await response.json() : this.page.refused(await response.text());
    this.#queue.splice(0, actions.length);
    if (actions.length) this.#remember();
    if (!reply) return IDLE_MS;
    this.page.progress(reply.progress);
    if (reply.focus) this.page.focus(reply.focus);
    if (reply.html) {
      this.copyOfWork = reply.copy_of_work;
      stored("sessionStorage", "folder", reply.folder);
      if (reply.folder) stored("localStorage", "folder", reply.folder);
      // A page from before the actions that still wait would show them undone.
      if (this.isBehind || !this.page.canDraw()) return BUSY_MS;
      this.page.draw(reply.html);
      this.#drawn = reply.drawn;
    }
    this.page.settled(!this.isBehind && reply.progress.state !== "running");
    return reply.progress.state === "running" ? BUSY_MS : IDLE_MS;
  }

  async #next() {
    const [first] = this.#queue;
    if (!first || first.do) return this.#turn();
    await (first.files ? this.#upload(first) : this.#download(first));
    this.#queue.shift();
    return 0;
  }

  async run() {
    this.#secret = await claimSecret();
    let isKnown = false;
    for (;;) {
      let pause = IDLE_MS;
      this.#isWoken = false;
      try {
        if (!isKnown) await this.#hello();
        isKnown = true;
        pause = await this.#next();
        this.isLost = false;
      } catch (error) {
        if (!this.isLost) console.warn(error);
        this.isLost = true;
      }
      this.page.lost(this.isLost);
      if (!this.isLost && (this.isBehind || this.#isWoken)) continue;
      await new Promise(wake => setTimeout((this.#wake = wake), pause));
    }
  }
}
