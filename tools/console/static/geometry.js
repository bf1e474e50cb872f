// Lays the tracks out in lanes, in the metres of the whole line, and follows a train's course over them.

class Geometry {
  // A track comes after those that it leaves or joins, unless they have different roots.
  constructor(tracks) {
    this.tracks = new Map(tracks.map((track) => [track.name, { ...track }]));
    this.laneCount = 0;
    const families = new Map();
    for (const track of this.tracks.values()) families.set(track.root, [...(families.get(track.root) ?? []), track]);
    for (const family of families.values()) this.layOut(family);
    for (const track of this.tracks.values()) this.stretchToPoints(track);
    const all = [...this.tracks.values()];
    this.fromM = all.length ? Math.min(...all.map((track) => Math.min(track.x0, track.x1))) : 0;
    this.toM = all.length ? Math.max(...all.map((track) => Math.max(track.x0, track.x1))) : 1000;
  }

  layOut(family) {
    const taken = [];
    for (const track of family) {
      [track.x0, track.x1] = [track.from_m + track.offset_m, track.to_m + track.offset_m];
      [track.before, track.after] = [track.leaves, track.joins].map((end) => end && this.tracks.get(end.track));
      track.isCrossover = Boolean(track.before && track.after && track.before.root !== track.after.root);
      if (track.isCrossover) continue;
      const home = (track.before ?? track.after)?.lane ?? 0;
      const isFree = (lane) => !taken.some((other) => other.lane === lane && other.x0 < track.x1 && track.x0 < other.x1);
      let step = 0;
      while (!isFree(home + step)) step = step < 0 ? -step : -step - 1;
      track.lane = home + step;
      taken.push(track);
    }
    const lanes = taken.map((track) => track.lane), top = Math.min(...lanes);
    for (const track of taken) track.lane += this.laneCount - top;
    this.laneCount += Math.max(...lanes) - top + 1;
  }

  // A loop may be longer or shorter than the track beside it.
  stretchToPoints(track) {
    if (track.before && track.after) track.x1 = this.lineM(track.after, track.joins.at_m);
    if (track.isCrossover) track.lane = ((track.before.lane ?? 0) + (track.after.lane ?? 0)) / 2;
  }

  lineM(track, atM) {
    return track.x0 + ((atM - track.from_m) / (track.to_m - track.from_m)) * (track.x1 - track.x0);
  }

  trackM(track, lineM) {
    return track.from_m + ((lineM - track.x0) / (track.x1 - track.x0 || 1)) * (track.to_m - track.from_m);
  }

  // The copies of a track go by its name too.
  named(name) {
    return [...this.tracks.values()].filter((track) => !name || track.name === name || track.name.replace(/-[^-]*$/, "") === name);
  }

  // Spans of [track, from, to] in the order of running; the train's own track, if it is not on its planned course.
  courseOf(train) {
    const track = this.tracks.get(train.track);
    if (!track || train.front_m == null) return null;
    if (train.course && along(train.course, train.track, train.front_m) != null) return train.course;
    return [train.direction === "falling" ? [track.name, track.to_m, track.from_m] : [track.name, track.from_m, track.to_m]];
  }
}

// How far a place is from the start of a course; null if it is not on it.
function along(course, track, atM) {
  let startM = 0;
  for (const [name, fromM, toM] of course) {
    if (name === track && (fromM - atM) * (toM - atM) <= 0) return startM + Math.abs(atM - fromM);
    startM += Math.abs(toM - fromM);
  }
  return null;
}

// The spans of a course between two distances from its start.
function between(course, nearM, farM) {
  const spans = [];
  let startM = 0;
  for (const [name, fromM, toM] of course) {
    const lengthM = Math.abs(toM - fromM), at = (m) => fromM + Math.sign(toM - fromM) * clamp(m - startM, 0, lengthM);
    if (nearM <= startM + lengthM && farM >= startM) spans.push([name, at(nearM), at(farM)]);
    startM += lengthM;
  }
  return spans;
}
