/**
 * Where a transfer records how far it has got, so that its next attempt goes on from there. `progress` is any number
 * that grows as the transfer does. An upgrade may come between two attempts, so a field added to a state is optional.
 */
export type Checkpoint<State = unknown> = {
  saved: State | undefined;
  save(state: State | undefined, progress: number): void;
};
