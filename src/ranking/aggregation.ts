/** How the detections of one item at one location become the score that it ranks by. */
export interface Aggregation {
  readonly name: string;
  /** The numbers that an item starts with. Its count is kept anyway. */
  readonly initial: readonly number[];
  /** Folds one detection's value into the item's numbers, which start at `state[at]`. */
  add(state: Float64Array, at: number, value: number): void;
  /** Highest first. NaN ranks last. */
  score(count: number, state: Float64Array, at: number): number;
}

/** The only aggregation that the sketch can bound past the item limit. */
export const COUNT: Aggregation = {
  name: "count",
  initial: [],
  add: () => {},
  score: (count) => count,
};
