// Package field checks and names the values in configs, so that every package
// does it in the same words.
package field

import (
	"cmp"
	"fmt"
)

// Default replaces a zero *value with standard. If *value is negative it returns
// an error that begins with name, such as "cluster: Queue".
func Default[N ~int | ~int64](name string, value *N, standard N) error {
	if *value < 0 {
		return fmt.Errorf("%s is %v, and must not be negative", name, *value)
	}
	*value = cmp.Or(*value, standard)
	return nil
}

// Name returns the name of a constant that counts from zero, or the likes of
// "Sizing(7)" for a value of the type that has none.
func Name[N ~int](typeName string, value N, names ...string) string {
	if value < 0 || int(value) >= len(names) {
		return fmt.Sprintf("%s(%d)", typeName, int(value))
	}
	return names[value]
}
