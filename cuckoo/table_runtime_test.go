//go:build !purego

package cuckoo_test

import (
	"testing"

	"github.com/hashindex/hashindex/cuckoo"
)

// Under the purego tag these keys are hashed by reflection, which allocates.
func TestTableDoesNotAllocateForInterfaceKeys(t *testing.T) {
	type mixed struct {
		id   any
		tags [2]any
	}
	tableAllocatesNothing(t, cuckoo.TableConfig[any]{}, func(i int) any { return i })
	tableAllocatesNothing(t, cuckoo.TableConfig[mixed]{}, func(i int) mixed { return mixed{i, [2]any{"x"}} })
}
