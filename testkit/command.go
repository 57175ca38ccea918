package testkit

import (
	"fmt"

	"github.com/leanovate/gopter"
	"github.com/leanovate/gopter/commands"
	"github.com/leanovate/gopter/gen"
)

// Commands generates gopter commands from a number in [0, n), which shrinks
// towards zero. The system under test, of type S, carries its own model, so a
// command passes when run returns nil.
func Commands[S any](name string, n int, run func(system S, arg int) error) gopter.Gen {
	wrap := func(arg int) commands.Command { return command[S]{name, arg, run} }
	return gen.IntRange(0, n-1).Map(wrap).WithShrinker(func(v any) gopter.Shrink {
		arg := v.(command[S]).arg
		return func() (any, bool) {
			if arg == 0 {
				return nil, false
			}
			arg /= 2
			return wrap(arg), true
		}
	})
}

type command[S any] struct {
	name string
	arg  int
	run  func(S, int) error
}

func (c command[S]) Run(system commands.SystemUnderTest) commands.Result {
	return c.run(system.(S), c.arg)
}

func (c command[S]) PostCondition(_ commands.State, result commands.Result) *gopter.PropResult {
	return gopter.NewPropResult(result == nil, fmt.Sprint(result))
}

func (c command[S]) NextState(state commands.State) commands.State { return state }
func (c command[S]) PreCondition(commands.State) bool              { return true }
func (c command[S]) String() string                                { return fmt.Sprintf("%s(%d)", c.name, c.arg) }
