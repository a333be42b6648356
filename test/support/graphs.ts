/** A flat list of users who each refer to three others. A depth-first walk of it gets as deep as it is long. */
export function friends(count: number) {
  const users = Array.from({ length: count }, (_, id) => ({ id, friends: [] }));
  for (const { id, friends } of users) friends.push(...[id + 1, id * 7 + 3, id * 31 + 5].map((n) => users[n % count]));
  return users;
}

/** What `fingerprint` would tell of such a list, in a fraction of its time. */
export function friendships(users): string {
  const places = new Map(users.map((user, at) => [user, at]));
  return users.map((user) => `${user.id}:${user.friends.map((friend) => places.get(friend))}`).join(' ');
}

/** Members who point back at their team. */
export function team() {
  const team = { name: 'core', members: [], office: { floor: 3 } };
  for (let n = 0; n < 4; n++) team.members.push({ n, team, desk: { n } });
  return team;
}
