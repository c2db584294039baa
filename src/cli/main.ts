#!/usr/bin/env node
import { handleAbruptEnds } from './exits.js';
import { runCli } from './run.js';

handleAbruptEnds();
process.exitCode = await runCli(process.argv.slice(2));
