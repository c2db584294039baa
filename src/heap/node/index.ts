export { runTask, type TaskPool } from './run-task.js';
export { supervise } from './supervise.js';
