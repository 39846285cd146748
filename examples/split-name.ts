import type { TransformFunction } from 'dynabulk';

/** Splits `name` in two, and leaves out the items that are marked as deleted. */
const splitName: TransformFunction = ({ name, ...item }) => {
  if (item.deleted?.BOOL) return [];
  if (!name?.S) return name ? { ...item, name } : item;
  const [first = '', ...rest] = name.S.split(' ');
  return { ...item, firstName: { S: first }, lastName: { S: rest.join(' ') } };
};

export default splitName;
