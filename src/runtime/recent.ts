/** A map that forgets the key that was set longest ago once it is full. */
export class RecentMap<Key, Value> extends Map<Key, Value> {
  readonly #capacity: number;

  constructor(capacity: number) {
    super();
    this.#capacity = capacity;
  }

  override set(key: Key, value: Value): this {
    this.delete(key);
    super.set(key, value);
    if (this.size > this.#capacity) this.delete(this.keys().next().value!);
    return this;
  }
}

/** A set that forgets its oldest member once it is full. */
export class Recent<Key> extends RecentMap<Key, true> {
  /** Returns whether the key is new. */
  add(key: Key): boolean {
    return !this.has(key) && this.set(key, true).has(key);
  }
}
