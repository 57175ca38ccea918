package pqread

import (
	"fmt"

	"github.com/parquet-go/parquet-go/format"
)

// A Field is a column of a file, or a group of columns.
type Field struct {
	Path  []byte // its dotted name, which lasts only for the visit
	Group bool
	Null  bool // it has no type, having never had a value
}

// Fields visits those of a file, in order.
func Fields(data []byte, visit func(Field)) error {
	t, _, err := footer(data)
	if err != nil {
		return err
	}
	found := false
	for id := range t.fields {
		if id == 2 && !found {
			found = true
			err = walkSchema(t, func(e element, _ node, path []byte) {
				visit(Field{path, e.physical < 0, e.logical == logicalNull})
			})
		}
	}
	if err == nil && !found {
		return errFooter
	}
	return err
}

// A node is a place in the schema's tree.
type node struct {
	path     int   // the length of its dotted name
	level    int32 // optional elements from the root to here
	repeated bool  // it, or a group around it
	children int32 // still to come
}

// walkSchema visits all of the schema but its root. It is a tree, listed depth first.
func walkSchema(t *thrift, visit func(e element, at node, path []byte)) error {
	var (
		open []node // the groups around the next element
		path []byte
	)
	for i := range t.items {
		e := readElement(t)
		if i == 0 {
			open = append(open, node{children: e.children})
			continue
		}
		for len(open) > 0 && open[len(open)-1].children == 0 {
			open = open[:len(open)-1]
		}
		if len(open) == 0 || len(open) > maxDepth || t.bad {
			return corrupt("the schema is malformed")
		}
		parent := &open[len(open)-1]
		parent.children--
		path = append(path[:parent.path], e.name...)
		at := node{len(path) + 1, parent.level, parent.repeated || e.repetition == format.Repeated, e.children}
		if e.repetition == format.Optional {
			at.level++
		}
		if e.children > 0 {
			e.physical = -1
		}
		if visit(e, at, path); e.physical < 0 {
			open, path = append(open, at), append(path, '.')
		}
	}
	if t.bad {
		return corrupt("the schema is malformed")
	}
	return nil
}

// readSchema binds f's leaves.
func (f *File) readSchema(t *thrift) (err error) {
	var listing []byte // the first names, for an error
	malformed := walkSchema(t, func(e element, at node, path []byte) {
		for j := range f.leaves {
			if l := &f.leaves[j]; l.typ.Kind == 0 && l.name == string(path) && err == nil {
				err = l.bind(&e, at, f.columns)
			}
		}
		if e.physical < 0 {
			return
		}
		if f.columns++; len(listing) <= maxListing {
			listing = append(append(listing, ", "...), path[:min(len(path), maxListing)]...)
		}
	})
	if malformed != nil {
		return malformed
	}
	for _, l := range f.leaves {
		if l.typ.Kind == 0 && err == nil {
			err = missingColumn(l.name, listing)
		}
	}
	return err
}

const maxListing = 400 // bytes

func missingColumn(name string, listing []byte) error {
	if len(listing) > maxListing {
		listing = append(listing[:maxListing], "..."...)
	}
	return fmt.Errorf("there is no column %q among %q", name, listing[min(2, len(listing)):])
}
