/** A priority queue: the item of the highest priority comes out first. */
export class MaxHeap<Item> {
  readonly #items: Item[] = [];
  readonly #priorities: number[] = [];

  push(item: Item, priority: number): void {
    let slot = this.#items.length;
    while (slot > 0 && this.#priorities[(slot - 1) >> 1] < priority) {
      const parent = (slot - 1) >> 1;
      this.#put(slot, this.#items[parent], this.#priorities[parent]);
      slot = parent;
    }
    this.#put(slot, item, priority);
  }

  pop(): Item | undefined {
    const priorities = this.#priorities;
    const top = this.#items[0];
    const item = this.#items.pop() as Item;
    const priority = priorities.pop() as number;
    if (priorities.length === 0) return top;
    let slot = 0;
    for (let child = 1; child < priorities.length; child = 2 * slot + 1) {
      if (child + 1 < priorities.length && priorities[child + 1] > priorities[child]) child++;
      if (priorities[child] <= priority) break;
      this.#put(slot, this.#items[child], priorities[child]);
      slot = child;
    }
    this.#put(slot, item, priority);
    return top;
  }

  #put(slot: number, item: Item, priority: number): void {
    this.#items[slot] = item;
    this.#priorities[slot] = priority;
  }
}
