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

/** Yields a function that runs the tasks it is given in their order, at most `most` at a time. */
export function limited(most) {
  const waiting = [];
  let running = 0;
  return async (task) => {
    if (running < most) running++;
    else await new Promise((start) => waiting.push(start));
    try {
      return await task();
    } finally {
      if (waiting.length) waiting.shift()();
      else running--;
    }
  };
}
