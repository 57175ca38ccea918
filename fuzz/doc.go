// Package fuzz holds the fuzz targets, which use only the public API. Run one
// from the repository's root:
//
//	go test ./fuzz -fuzz FuzzMap
//
// A structure's target decodes its input into a sequence of operations and
// compares the structure with an independent oracle after each.
package fuzz
