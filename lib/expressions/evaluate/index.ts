// Evaluates expressions as DynamoDB does. Check an expression once with `conditionProblem` or `updateProblem`,
// and then apply it to each item.
export { applyUpdate } from './apply';
export { matches } from './match';
export { conditionProblem, updateProblem } from './problems';
export { valueAt } from '../terms/values';
