import { messageOf } from '../../values/errors.ts';

export interface Credentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

export interface CredentialSource {
  current(): Promise<Credentials>;
  /** Forgets credentials that the server has refused. False if they are static, so that a retry would be useless. */
  discard(refused: Credentials): boolean;
}

const NEEDED = 'a store on S3 needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY';

/** Uses the keys in the environment, which avoids loading the SDK, or else AWS's provider chain. */
export function credentialSource(env: NodeJS.ProcessEnv): CredentialSource {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = env;
  if (!accessKeyId && !secretAccessKey) return new ProviderChain();
  // Half a pair is a mistake, and must not quietly select some other identity.
  if (!accessKeyId || !secretAccessKey) throw new Error(`${NEEDED}, and only one of them is set`);
  const credentials = { accessKeyId, secretAccessKey, sessionToken: env.AWS_SESSION_TOKEN || undefined };
  return { current: async () => credentials, discard: () => false };
}

/** Profiles, web identities, and the roles of containers and instances. The provider renews what is about to expire. */
class ProviderChain implements CredentialSource {
  #provider: Promise<() => Promise<Credentials>> | undefined;
  #latest: Credentials | undefined;

  async current(): Promise<Credentials> {
    this.#provider ??= loadProvider();
    const provide = await this.#provider;
    try {
      this.#latest = await provide();
      return this.#latest;
    } catch (error) {
      throw new Error(`${NEEDED}, or a profile or a role: ${messageOf(error)}`, { cause: error });
    }
  }

  discard({ accessKeyId, sessionToken }: Credentials): boolean {
    // Many requests are refused at once, and the first of them renews for all.
    if (this.#latest?.accessKeyId === accessKeyId && this.#latest.sessionToken === sessionToken) {
      this.#provider = undefined;
      this.#latest = undefined;
    }
    return true;
  }
}

async function loadProvider(): Promise<() => Promise<Credentials>> {
  // The SDK warns on Node 20 about its own later releases. Weir pins an earlier one, so operators have nothing to do.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const { defaultProvider } = await import('@aws-sdk/credential-provider-node');
  // Without `ignoreCache`, a credentials file that was rewritten would never be read again.
  return defaultProvider({ ignoreCache: true, maxRetries: 2 });
}
