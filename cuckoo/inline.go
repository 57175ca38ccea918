package cuckoo

// inlined calls f. The compiler inlines only small functions, but does not
// count the body of a function literal in their size, and allows much more for
// a literal that is called once. So a function that wraps its body in this is
// expanded in its callers. Only speed depends on it, and a test watches it.
func inlined(f func()) { f() }

// The compiler takes one such body within another for recursion, unless their
// wrappers differ. So a function uses a higher number than its callers do.
func inlined2(f func()) { f() }
func inlined3(f func()) { f() }
func inlined4(f func()) { f() }
func inlined5(f func()) { f() }

// Where one generic function calls another, inlining leaves a load and a test of
// its dictionary behind. So the hot paths repeat a few conditions on the size of
// a type, and keep what they can in code that is not generic.
