// What DynamoDB makes of an expression, worked out here. Ask for the problem once, and then evaluate each item.
export { applyUpdate } from './apply';
export { matches } from './match';
export { conditionProblem, updateProblem } from './problems';
export { valueAt } from '../terms/values';
