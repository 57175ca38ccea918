// Package invariants says whether the build has the invariants tag. With it, the
// tables, the pseudoforest and the cache check their own state after each change,
// and panic if it is wrong. That is slow, and meant for tests and fuzzing.
package invariants
