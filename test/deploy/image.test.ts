import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

test('the image stores in its volume and listens beyond loopback, whatever config is mounted', () => {
  const dockerfile = readFileSync('deploy/Dockerfile', 'utf8');
  const instruction = (name: string) => new RegExp(`^${name} (.*)$`, 'm').exec(dockerfile)?.[1] ?? '';
  const command: string[] = JSON.parse(instruction('CMD'));
  const flag = (name: string) => command[command.indexOf(name) + 1];
  expect([flag('--data'), flag('--host')]).toEqual([instruction('VOLUME'), '0.0.0.0']);
});
