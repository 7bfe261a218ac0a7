import { fail } from '../errors.ts';
import { asBoolean, asDouble, asInt, Double, mismatch, type Value } from '../types/values.ts';
import type { StaticMethod, StaticMethods } from './signatures.ts';

/** Keeps the multiplicative model from dividing by zero. */
const PADDING = 1e-10;

export const MOVING_FUNCTIONS: StaticMethods = {
  'max/1': overWindow((values) => (values.length > 0 ? values.reduce((a, b) => Math.max(a, b)) : Number.NaN)),
  'min/1': overWindow((values) => (values.length > 0 ? values.reduce((a, b) => Math.min(a, b)) : Number.NaN)),
  'sum/1': overWindow(sum),
  'unweightedAvg/1': overWindow((values) => sum(values) / values.length),
  'stdDev/2': overWindow((values, [mean]) =>
    Math.sqrt(sum(values.map((value) => (value - asDouble(mean)) ** 2)) / values.length),
  ),
  'linearWeightedAvg/1': overWindow(linearWeightedAverage),
  'ewma/2': overWindow((values, [alpha]) => ewma(values, asDouble(alpha))),
  'holt/3': overWindow((values, [alpha, beta]) => holt(values, asDouble(alpha), asDouble(beta))),
  'holtWinters/6': overWindow((values, [alpha, beta, gamma, period, multiplicative]) =>
    holtWinters(values, asDouble(alpha), asDouble(beta), asDouble(gamma), asInt(period), asBoolean(multiplicative)),
  ),
};

function overWindow(summarize: (values: number[], settings: Value[]) => number): StaticMethod {
  return ([window, ...settings], budget) => {
    if (!Array.isArray(window)) return mismatch('double[]', window);
    budget.spend(window.length);
    const values = window.map(asDouble).filter((value) => !Number.isNaN(value));
    return new Double(summarize(values, settings));
  };
}

function sum(values: number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** Elasticsearch's total of the weights is one too high, and dashboards expect its numbers. */
function linearWeightedAverage(values: number[]): number {
  if (values.length === 0) return Number.NaN;
  const totalWeight = 1 + (values.length * (values.length + 1)) / 2;
  return sum(values.map((value, index) => value * (index + 1))) / totalWeight;
}

function ewma(values: number[], alpha: number): number {
  return values.length > 0 ? values.reduce((level, value) => value * alpha + level * (1 - alpha)) : Number.NaN;
}

function holt(values: number[], alpha: number, beta: number): number {
  let level = values[0] ?? Number.NaN;
  let trend = 0;
  for (const value of values.slice(1)) {
    const previous = level;
    level = alpha * value + (1 - alpha) * (previous + trend);
    trend = beta * (level - previous) + (1 - beta) * trend;
  }
  return level;
}

function holtWinters(
  window: number[],
  alpha: number,
  beta: number,
  gamma: number,
  period: number,
  multiplicative: boolean,
): number {
  if (window.length === 0) return Number.NaN;
  if (period < 1 || window.length < 2 * period) {
    fail(`holtWinters needs two whole periods of ${period}, but has ${window.length} values`);
  }
  const values = multiplicative ? window.map((value) => value + PADDING) : window;
  let level = sum(values.slice(0, period)) / period;
  // Elasticsearch starts without a trend, whatever the first two periods show.
  let trend = 0;
  const seasonal = values.slice(0, period).map((value) => (level === 0 ? 0 : value / level));
  for (let index = period; index < values.length; index++) {
    const value = values[index];
    const season = seasonal[index - period];
    const expected = level + trend;
    const previous = level;
    level = alpha * (multiplicative ? value / season : value - season) + (1 - alpha) * expected;
    const deviation = multiplicative ? value / expected : value - (previous - trend);
    seasonal.push(gamma * deviation + (1 - gamma) * season);
    trend = beta * (level - previous) + (1 - beta) * trend;
  }
  const season = seasonal[values.length - period];
  return multiplicative ? (level + trend) * season : level + trend + season;
}
