// Keeps a stream of wishes from becoming a stream of requests.

/** Yields a function that asks for `task`. It runs one at a time with a rest between, and always once after the last call. */
export function paced(task, restMs) {
  let [isRunning, isWanted] = [false, false];
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    while (isWanted) {
      isWanted = false;
      await task();
      await new Promise((resume) => setTimeout(resume, restMs));
    }
    isRunning = false;
  };
}
