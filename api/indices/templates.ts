import {
  describeAliases,
  isListed,
  plainNames,
  type Template,
  type TemplateKind,
  templateWarnings,
} from '../../documents/index.ts';
import { resourceNotFound, WeirError } from '../../values/errors.ts';
import type { JsonObject } from '../../values/json.ts';
import { expectObject } from '../../values/options.ts';
import type { Call } from '../call.ts';
import { sendAndLogWarnings } from '../http/warnings.ts';
import { CAT_PARAMETERS, type CatColumn, renderCat } from '../metadata/cat.ts';
import { type Route, route } from '../route.ts';
import { ACKNOWLEDGED, SET_UP_ROLES, WAIT_PARAMETERS } from './conventions.ts';
import { arrangeSettings } from './settings.ts';

/** Each kind's name in paths and replies. */
const NOUNS: Record<TemplateKind, string> = {
  template: 'index_template',
  'component-template': 'component_template',
  'legacy-template': 'template',
};

const listed = (names: string[]) => `[${names.join(', ')}]`;

const COLUMNS: CatColumn<Template>[] = [
  { names: ['name', 'n'], about: 'template name', value: ({ name }) => name },
  { names: ['index_patterns', 't'], about: 'the names that it fits', value: ({ patterns }) => listed(patterns) },
  { names: ['order', 'o', 'p'], about: 'order or priority', value: ({ priority }) => priority },
  { names: ['version', 'v'], about: 'version', value: ({ options }) => options.text('version') ?? '' },
  { names: ['composed_of', 'c'], about: 'component templates', value: ({ components }) => listed(components) },
];

const CAT_ROUTE = route(['GET'], '/_cat/templates/{name?}', 'read', {
  summary: 'A table of index templates and legacy templates',
  parameters: [...CAT_PARAMETERS, ...WAIT_PARAMETERS],
  handle: async (call) =>
    renderCat(call, COLUMNS, [...(await named(call, 'legacy-template')), ...(await named(call, 'template'))]),
});

const routesOf = (kind: TemplateKind): Route[] => [
  route(['PUT', 'POST'], `/_${NOUNS[kind]}/{name}`, 'admin', {
    summary: 'Defines a template for new indices',
    parameters: ['create', 'cause', ...(kind === 'legacy-template' ? ['order'] : []), ...WAIT_PARAMETERS],
    roles: SET_UP_ROLES,
    handle: (call) => putTemplate(call, kind),
  }),
  route(['GET', 'HEAD'], `/_${NOUNS[kind]}/{name?}`, 'any', {
    summary: 'The templates for new indices',
    parameters: ['flat_settings', 'include_defaults', ...WAIT_PARAMETERS],
    roles: SET_UP_ROLES,
    handle: (call) => getTemplates(call, kind),
  }),
  route(['DELETE'], `/_${NOUNS[kind]}/{name}`, 'admin', {
    summary: 'Removes templates',
    parameters: WAIT_PARAMETERS,
    handle: (call) => removeTemplates(call, kind),
  }),
];

export const TEMPLATE_ROUTES: Route[] = [...(Object.keys(NOUNS) as TemplateKind[]).flatMap(routesOf), CAT_ROUTE];

async function putTemplate(call: Call, kind: TemplateKind) {
  const name = call.path.name as string;
  call.rights.require('admin', '*');
  const order = call.url.integer('order', -Infinity);
  const body: JsonObject = { ...(order !== undefined && { order }), ...expectObject(name, await call.json()) };
  const template = await call.runtime.indices.templates.put(kind, name, body, { create: call.url.flag('create') });
  sendAndLogWarnings(call, templateWarnings(template));
  return ACKNOWLEDGED;
}

async function named({ runtime, path }: Call, kind: TemplateKind): Promise<Template[]> {
  return (await runtime.indices.templates.all(kind)).filter(({ name }) => isListed(path.name, name));
}

async function getTemplates(call: Call, kind: TemplateKind) {
  const noun = NOUNS[kind];
  const found = await named(call, kind);
  if (found.length === 0 && call.path.name !== undefined) {
    if (kind !== 'legacy-template' && plainNames(call.path.name).length > 0) {
      throw resourceNotFound(`${noun} matching [${call.path.name}] not found`);
    }
    call.reply.code(404);
  }
  const described = found.map((template) => [template.name, describe(call, kind, template)] as const);
  if (kind === 'legacy-template') return Object.fromEntries(described);
  return { [`${noun}s`]: described.map(([name, body]) => ({ name, [noun]: body })) };
}

function describe({ url }: Call, kind: TemplateKind, template: Template): JsonObject {
  const { options, patterns, components, priority } = template;
  const written = Object.fromEntries(options.keys().map((key) => [key, options.json(key) ?? null]));
  const { settings, mappings, aliases } = template.definition();
  const parts = {
    settings: arrangeSettings(settings, url.flag('flat_settings')),
    mappings,
    aliases: describeAliases(aliases),
  };
  if (kind === 'legacy-template') return { ...written, order: priority, index_patterns: patterns, ...parts };
  const given = expectObject('template', written.template ?? {});
  const shown = { ...given, ...Object.fromEntries(Object.entries(parts).filter(([key]) => key in given)) };
  return {
    ...written,
    ...(written.template && { template: shown }),
    ...(kind === 'template' && { index_patterns: patterns, composed_of: components }),
  };
}

async function removeTemplates(call: Call, kind: TemplateKind) {
  call.rights.require('admin', '*');
  const names = (await named(call, kind)).map(({ name }) => name);
  const missing = plainNames(call.path.name).find((name) => !names.includes(name));
  if (missing !== undefined) {
    const type = kind === 'component-template' ? 'resource_not_found_exception' : 'index_template_missing_exception';
    throw new WeirError(type, `${NOUNS[kind]} [${missing}] missing`);
  }
  await call.runtime.indices.templates.remove(kind, names);
  return ACKNOWLEDGED;
}
