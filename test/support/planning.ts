/** Runs a planning function to its end. `answers` has a function for each kind of need that may come up. */
export function answerNeeds(planning, answers) {
  let state = planning.next();
  while (!state.done) state = planning.next(answers[state.value.kind](state.value));
  return state.value;
}
