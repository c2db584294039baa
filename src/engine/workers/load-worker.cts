// The file that Piscina loads in each worker. Piscina would load an ES module with `require`, and Node 20
// aborts the whole process if a thread is terminated during that. With `import()` it does not.
import threads = require('node:worker_threads');

export = import(threads.workerData.url).then((script) => script.default);
