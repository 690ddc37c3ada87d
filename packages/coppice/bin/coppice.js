#!/usr/bin/env node
// This file is not built, so that package managers can link the command before the first build.
import { main } from '#cli';

await main(process.argv.slice(2));
