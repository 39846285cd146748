/** What `--help` shows under each command, after `dynabulk <command>`. */
export const EXAMPLES: Record<string, string[]> = {
  tables: ['', '--stack dynabulk --json'],
  find: [
    'orders',
    `orders --where "status = 'open' AND total > 100" --limit 50`,
    `orders --index byStatus --where "status = 'open'" --json`,
  ],
  clear: [
    'orders',
    "'test-*'",
    'users orders --yes --endpoint-url http://localhost:8000',
    'orders --dry-run --sample 0.05',
    'orders --method recreate',
  ],
  copy: [
    'orders orders-v2 --create-target --verify',
    'orders orders-v2 --create-target --follow --enable-stream',
    `users app --transform '[{"set":{"pk":"USER#{id}","sk":"PROFILE"}}]'`,
    'orders orders --target-endpoint-url http://localhost:8000 --create-target',
  ],
  delete: [`app --where "status = 'archived' AND total < 10" --undoable`, 'app --keys doomed.csv'],
  update: [
    `app --update "SET plan = 'free'" --where "attribute_not_exists(plan)"`,
    'app --update "ADD version 1" --marker migratedBy --undoable',
  ],
  move: [
    `app --where "begins_with(pk, 'U#')" --transform '[{"set":{"pk":"USER#{id}"}}]'`,
    `app --transform '[{"set":{"pk":"acme#{pk}"}}]' --marker movedBy --undoable`,
  ],
  count: ['orders', `orders --index byStatus --where "status = 'open'"`, 'orders --sample 0.1'],
  diff: [
    'orders orders-v2',
    'orders orders-v2 --report diff.jsonl',
    `orders orders-v2 --where "tenant = 'acme'"`,
  ],
  export: ['orders orders.json.gz', 'orders s3://backups/orders/', 'orders orders.csv --columns pk,sk,total'],
  import: [
    'orders orders.csv --types total=N --dry-run',
    'orders s3://backups/orders/ --max-write-units 500',
  ],
  undo: ['3f9c2a71d0b84e55'],
  run: ['request.json', '- --stack dynabulk --yes < request.json'],
  jobs: ['', '--status failed --stack dynabulk'],
  status: ['3f9c', '3f9c2a71d0b84e55 --wait --stack dynabulk'],
  cancel: ['3f9c2a71d0b84e55'],
  resume: ['3f9c2a71d0b84e55', '3f9c2a71d0b84e55 --max-cost-usd 20', '3f9c2a71d0b84e55 --max-rejected 100'],
  cutover: ['3f9c2a71d0b84e55', '3f9c2a71d0b84e55 --quick --stack dynabulk'],
  serve: ['', '--endpoint-url http://localhost:8000 --port 8080', '--stack dynabulk'],
  demo: [''],
};
