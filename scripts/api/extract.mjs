import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, relative } from 'node:path';
import { entries } from '../build/entries.mjs';
import { dist, generated, write } from '../build/step.mjs';
import { Failure } from '../lib/commands.mjs';
import { root } from '../lib/paths.mjs';
import { ensurePackagingTools } from '../setup/packages.mjs';

export const reportPath = join(root, 'pkg/turnflow.api.md');

/** Runs API Extractor on the built declarations. It gives the report, and the names that have no doc comment. */
export function extractApi() {
  const { Extractor, ExtractorConfig } = createRequire(join(ensurePackagingTools(), 'package.json'))(
    '@microsoft/api-extractor',
  );

  // API Extractor takes one module, so each entry becomes a namespace of one.
  const folder = join(generated, 'api');
  const everything = join(folder, 'entries.d.ts');
  const namespaces = entries.map(({ specifier, module }) => {
    const namespace = specifier.replace(/\W/g, '_');
    return `import * as ${namespace} from '${relative(folder, dist)}/types/${module}.js';\nexport { ${namespace} };\n`;
  });
  write(everything, namespaces.join(''));

  const compilerOptions = { strict: true, target: 'es2022', module: 'nodenext', types: [], skipLibCheck: true };
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: join(root, 'package.json'),
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: everything,
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: [everything] } },
      apiReport: {
        enabled: true,
        reportFileName: 'turnflow',
        reportFolder: folder,
        reportTempFolder: join(folder, 'temp'),
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: 'error' } },
        extractorMessageReporting: { default: { logLevel: 'none' }, 'ae-undocumented': { logLevel: 'warning' } },
      },
    },
  });

  /** @type {string[]} */
  const undocumented = [];
  /** @type {string[]} */
  const errors = [];
  Extractor.invoke(config, {
    localBuild: true,
    /** @param {{ messageId: string, logLevel: string, handled: boolean, formatMessageWithLocation(base: string): string }} message */
    messageCallback(message) {
      message.handled = true;
      const text = message.formatMessageWithLocation(root);
      if (message.logLevel === 'error') errors.push(text);
      else if (message.messageId === 'ae-undocumented') undocumented.push(text);
    },
  });
  if (errors.length > 0) throw new Failure(`the declarations have errors:\n${errors.join('\n')}`);
  return { report: readFileSync(join(folder, 'turnflow.api.md'), 'utf8'), undocumented };
}
