// The server's type, what it adds to Fastify's requests, and helpers for declaring routes.
import type {
  FastifyBaseLogger,
  FastifyInstance,
  RawReplyDefaultExpression,
  RawRequestDefaultExpression,
  RawServerDefault,
} from 'fastify';
import type { ZodTypeProvider } from 'fastify-type-provider-zod';
import { z } from 'zod';
import { name } from '../configuration/values.ts';

declare module 'fastify' {
  interface FastifyContextConfig {
    /** Who may call the route besides the admin: anybody, any token, or the token of the subscription in its path. */
    access?: 'public' | 'token' | 'subscriber';
    /** In a cluster, any worker handles the route. Without this, it is relayed to the subscription's owner. */
    isForAnyWorker?: true;
  }
  interface FastifyRequest {
    isAdmin: boolean;
    /** The subscription whose token was sent. */
    holder: string | null;
    /** The digest of the token that was sent. */
    digest: string | null;
    /** Another worker of the cluster has relayed the request. */
    isRelayed: boolean;
  }
}

export type App = FastifyInstance<
  RawServerDefault,
  RawRequestDefaultExpression,
  RawReplyDefaultExpression,
  FastifyBaseLogger,
  ZodTypeProvider
>;

/**
 * A response loses the keys that its schema lacks, so this makes the compiler ask for all of them, optional ones too.
 */
export type ShapeOf<Response> = Record<keyof Response, z.ZodType>;
export type SchemaOf<Response> = { readonly shape: ShapeOf<Response> };

export const nameParams = z.object({ name });

/** Describes a response that is not JSON, for OpenAPI. */
export const textResponse = (description: string, ...types: string[]) => ({
  200: { description, content: Object.fromEntries(types.map((type) => [type, { schema: z.unknown() }])) },
});
