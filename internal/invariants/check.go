package invariants

import (
	"fmt"
	"math/rand/v2"
)

// always is the size up to which a structure is checked after every change.
const always = 512

// Due reports whether to check a structure of the given size, which has just
// changed. A large one is checked at random, so that filling it is not quadratic.
func Due(size int) bool { return Enabled && (size <= always || rand.IntN(size) < always/16) }

// Hold panics, with a dump of the structure, if a check of it has failed.
func Hold[S any](err error, structure *S) {
	if err != nil {
		panic(fmt.Sprintf("invariant broken: %v\n%.16384s", err, fmt.Sprintf("%T %+v", *structure, *structure)))
	}
}
