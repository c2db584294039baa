#!/usr/bin/env node
import { installProcessHandlers } from './exits.js';
import { runCli } from './run.js';

installProcessHandlers();
process.exitCode = await runCli(process.argv.slice(2));
