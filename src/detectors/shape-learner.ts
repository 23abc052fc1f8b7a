import type { Json, JsonObject } from '../model/json.ts';
import { type Drift, type Field, pathOfField, pathOfItems, pathOfValues, type Shape } from '../model/shape.ts';
import { ABSENT, idKeyTest, itemsOf, typeOf } from './snapshot-types.ts';

/** A change within this many payloads of a place may be nothing but a form that had not come up yet. */
const LEARNING = 10;
/** If the earlier form is back by this one, that is what it was. */
const LEARNED = 50;
const MAX_FIELDS = 200;

export interface Lesson {
  drifts: Drift[];
  /** Tests for the earlier drifts that have turned out to be none. */
  withdrawn: ((drift: Drift) => boolean)[];
  /** The shape is no longer as it was. */
  changed: boolean;
}

/** Built only for a drift, which is rare. */
type Path = { parent: Path; step: (parent: string) => string } | undefined;

/**
 * Compares a payload with the shape and widens the shape to take it in, so that each change is found once. Several
 * arguments come as an array, with `isArguments`.
 */
export function learn(shape: Shape, payload: Json, isArguments: boolean): Lesson {
  const learner = new Learner();
  learner.visit(shape, payload, undefined, isArguments && Array.isArray(payload) ? 'arguments' : typeOf(payload));
  return learner.lesson;
}

export function emptyShape(): Shape {
  return { types: [], seen: 0 };
}

export function typeName({ types }: Shape): string {
  return types.join(' or ') || 'unknown';
}

class Learner {
  readonly lesson: Lesson = { drifts: [], withdrawn: [], changed: false };
  /** Places that this payload is the first to show. Differences among its own items are no drift. */
  private fresh: Set<Shape> | undefined;
  private counted: Set<Shape> | undefined;
  /** What this payload has changed. Its own other items do not take that back: only a later payload does. */
  private touched: Set<Shape | Field> | undefined;

  visit(shape: Shape, value: Json, path: Path, type = typeOf(value)): void {
    if (type === undefined) return;
    const isNewType = !shape.types.includes(type);
    if (isNewType) this.addType(shape, type, path);
    else if (shape.changedTo !== undefined && shape.changedTo !== type) this.typeIsBack(shape, path);
    if (type === 'object') this.object(shape, value as JsonObject, path);
    else if (type === 'arguments')
      this.fields(
        shape,
        Object.fromEntries((value as Json[]).map((item, index) => [`[${index}]`, item])),
        path,
        () => false,
      );
    else if (type === 'array' || type === 'Set' || type === 'Map') {
      const below = { parent: path, step: pathOfItems };
      shape.items ??= emptyShape();
      for (const item of itemsOf(value, type)) this.visit(shape.items, item, below);
    }
    if (shape.seen < LEARNED && !this.counted?.has(shape)) {
      this.counted = (this.counted ?? new Set()).add(shape);
      shape.seen++;
      this.lesson.changed = true;
    }
  }

  private addType(shape: Shape, type: string, path: Path): void {
    // A field that has only ever been null has not shown its type yet.
    if (shape.types.every((known) => known === 'null')) this.markFresh(shape);
    if (this.report(shape, path, { change: 'type', from: typeName(shape), to: type })) {
      this.touch(shape, { changedTo: type, changedAt: shape.seen });
    }
    shape.types.push(type);
  }

  private typeIsBack(shape: Shape, path: Path): void {
    if (this.touched?.has(shape)) return;
    if (shape.changedTo === 'null')
      this.withdraw(shape, shape.changedAt, path, (drift) => drift.to === 'null' && drift.change === 'type');
    shape.changedTo = shape.changedAt = undefined;
    this.lesson.changed = true;
  }

  private object(shape: Shape, value: JsonObject, path: Path): void {
    if (value.$cut !== undefined && !shape.isPartial) {
      shape.isPartial = true;
      this.lesson.changed = true;
    }
    let isId: ((key: string) => boolean) | undefined;
    this.fields(shape, value, path, (key) => {
      isId ??= idKeyTest([...Object.keys(value).filter(isOwnKey), ...(shape.fields ?? []).map(({ name }) => name)]);
      return shape.isMap === true || isId(key);
    });
  }

  private fields(shape: Shape, value: JsonObject, path: Path, isId: (key: string) => boolean): void {
    const keys = Object.keys(value).filter(isOwnKey);
    // Like an empty array, an object that has only ever been empty has not shown what it holds.
    if (keys.length === 0 && !shape.fields) return;
    const wasEmpty = !shape.fields && shape.seen > 0 && shape.types.length === 1;
    if (!shape.fields && !(wasEmpty && path === undefined)) this.markFresh(shape);
    const isFirst = !shape.fields && !wasEmpty;
    shape.fields ??= [];
    const { fields } = shape;
    const known = fields.length;
    for (const [index, key] of keys.entries()) {
      const item = value[key] as Json;
      const field = fields[index]?.name === key ? fields[index] : fields.find(({ name }) => name === key);
      if (field) {
        const below = { parent: path, step: toField(key) };
        if (item !== ABSENT && field.changed === 'removed') this.formIsBack(shape, field, below);
        this.visit(field.shape, item, below);
      } else if (isId(key)) {
        shape.values ??= emptyShape();
        this.visit(shape.values, item, { parent: path, step: pathOfValues });
      } else if (fields.length < MAX_FIELDS) this.addField(shape, key, item, path, isFirst);
    }
    for (let index = 0; index < known && value.$cut === undefined; index++) {
      const field = fields[index] as Field;
      if (!Object.hasOwn(value, field.name) || value[field.name] === ABSENT) this.lacks(shape, field, path);
    }
    if (fields.length > known && !isFirst) this.grew(shape, path);
  }

  private addField(shape: Shape, name: string, value: Json, path: Path, isFirst: boolean): void {
    const field: Field = { name, shape: emptyShape() };
    const below = { parent: path, step: toField(name) };
    shape.fields?.push(field);
    this.visit(field.shape, value, below);
    this.lesson.changed = true;
    if (!isFirst || value === ABSENT) field.optional = true;
    if (value === ABSENT || shape.isPartial) return;
    if (this.report(shape, below, { change: 'added', to: typeOf(value) }))
      this.touch(field, { changed: 'added', changedAt: shape.seen });
  }

  private lacks(shape: Shape, field: Field, path: Path): void {
    const below = { parent: path, step: toField(field.name) };
    if (field.changed === 'added') this.formIsBack(shape, field, below);
    if (field.optional) return;
    field.optional = true;
    const from = field.shape.types.length > 0 ? typeName(field.shape) : undefined;
    if (this.report(shape, below, { change: 'removed', from }))
      this.touch(field, { changed: 'removed', changedAt: shape.seen });
  }

  private formIsBack(shape: Shape, field: Field, path: Path): void {
    if (this.touched?.has(field)) return;
    this.withdraw(shape, field.changedAt, path, (drift) => drift.change !== 'type');
    field.changed = field.changedAt = undefined;
    this.lesson.changed = true;
  }

  /** Keys that do not look like ids, such as user names, give themselves away: they keep coming, with values alike. */
  private grew(shape: Shape, path: Path): void {
    const fields = shape.fields ?? [];
    shape.growth = (shape.growth ?? 0) + 1;
    const [first] = fields;
    const isAlike = fields.every((field) => typeName(field.shape) === typeName(first?.shape ?? shape));
    // A record has keys that never go, and a payload itself is nearly always a record.
    const enough = fields.some(({ optional }) => !optional) ? LEARNING : path ? 2 : 4;
    if (!isAlike || shape.growth < enough) return;
    if (shape.seen >= LEARNED && shape.growth < LEARNING) return;
    const paths = fields.map(({ name }) => textOf({ parent: path, step: toField(name) }));
    const isAboutKeys = (drift: Drift): boolean => drift.change !== 'type' && paths.includes(drift.path);
    this.lesson.drifts = this.lesson.drifts.filter((drift) => !isAboutKeys(drift));
    this.lesson.withdrawn.push(isAboutKeys);
    Object.assign(shape, { isMap: true, fields: [], values: shape.values ?? emptyShape() });
  }

  private touch<Place extends Shape | Field>(place: Place, change: Partial<Place>): void {
    this.touched = (this.touched ?? new Set()).add(Object.assign(place, change));
  }

  private markFresh(shape: Shape): void {
    this.fresh = (this.fresh ?? new Set()).add(shape);
  }

  private report(shape: Shape, path: Path, drift: Omit<Drift, 'path'>): boolean {
    this.lesson.changed = true;
    return !this.fresh?.has(shape) && this.lesson.drifts.push({ path: textOf(path), ...drift }) > 0;
  }

  private withdraw(shape: Shape, changedAt: number | undefined, path: Path, matches: (drift: Drift) => boolean): void {
    if (changedAt === undefined || changedAt >= LEARNING || shape.seen >= LEARNED) return;
    const text = textOf(path);
    this.lesson.withdrawn.push((drift) => drift.path === text && matches(drift));
  }
}

const isOwnKey = (key: string): boolean => key !== '$type' && key !== '$cut';
const toField =
  (name: string) =>
  (parent: string): string =>
    pathOfField(parent, name);

function textOf(path: Path): string {
  return path ? path.step(textOf(path.parent)) : '';
}
