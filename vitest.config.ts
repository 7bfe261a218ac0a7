import { availableParallelism, devNull } from 'node:os';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // Many tests mostly wait for real servers, so a small machine has room for more than the default of one.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    // Generous, because no test measures speed: a timeout only ends one that hangs.
    testTimeout: 120_000,
    hookTimeout: 300_000,
    // No test, nor a command that it starts, may find this machine's AWS identity or ask a metadata service for one.
    env: {
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_CONFIG_FILE: devNull,
      AWS_SHARED_CREDENTIALS_FILE: devNull,
      AWS_PROFILE: '',
      AWS_ACCESS_KEY_ID: '',
      AWS_SECRET_ACCESS_KEY: '',
      AWS_SESSION_TOKEN: '',
      AWS_WEB_IDENTITY_TOKEN_FILE: '',
      AWS_ROLE_ARN: '',
      AWS_CONTAINER_CREDENTIALS_RELATIVE_URI: '',
      AWS_CONTAINER_CREDENTIALS_FULL_URI: '',
      AWS_ENDPOINT_URL_S3: '',
    },
  },
});
