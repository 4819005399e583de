import { sumOf } from "../contract/numbers.ts";

export type ProgressMeter = {
  /** Adds work of this cost. Call the returned function with the share of that work that is done, from 0 to 1. */
  start(cost: number): (share: number) => void;
};

/**
 * Adds up work whose total is not known in advance. `onChange` gets the cost of the work done and of all work started.
 */
export function progressMeter(onChange: (doneCost: number, startedCost: number) => void = () => {}): ProgressMeter {
  const started: { cost: number; share: number }[] = [];
  return {
    start(cost) {
      const work = { cost, share: 0 };
      started.push(work);
      return (share) => {
        work.share = share;
        const doneCost = sumOf(started, (each) => each.cost * each.share);
        onChange(doneCost, sumOf(started, (each) => each.cost) || 1);
      };
    },
  };
}
