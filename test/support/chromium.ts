import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, onTestFinished } from 'vitest';
import { requireTool } from './needs.js';

const executablePath =
  process.env.CHROMIUM ??
  process.env.PATH.split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync);

/** Gives a function that opens a page for one test. A file's pages share one browser. */
export function chromiumPages() {
  let launched;
  afterAll(async () => (await launched)?.close());
  return async (context, width = 900) => {
    requireTool(context, executablePath, 'chromium on PATH, or its path in CHROMIUM');
    launched ??= chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
    const page = await (await launched).newPage({ viewport: { width, height: 800 } });
    onTestFinished(() => page.close());
    return page;
  };
}
