# Resets a staging table on the deployed service. Give the role `service.grantStart(role)`,
# and add dynabulk to the repository's devDependencies. A step fails if its job does.
name: Reset staging
on: workflow_dispatch
permissions:
  contents: read
  id-token: write
jobs:
  reset:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: aws-actions/configure-aws-credentials@v4
        with:
          role-to-assume: ${{ vars.DYNABULK_ROLE_ARN }}
          aws-region: us-east-1
      - run: npm ci
      - run: npx dynabulk clear staging-orders --verify --stack dynabulk --yes
      - run: npx dynabulk copy seed-orders staging-orders --stack dynabulk --yes
