// Package pseudoforest tells whether a key fits in a cuckoo hash table before
// any entry is moved. It follows SmartCuckoo (Sun, Hua, Jiang, Li, Cao and Zuo,
// USENIX ATC 2017).
//
// # Buckets are vertices, keys are edges
//
// A key may live in either of two buckets, so it is an edge between them. Point
// the edge from the bucket that holds the key to the other one, which is where
// a kick would send it. A bucket holds one key, so at most one edge leaves each
// vertex. Such a graph is a pseudoforest, and its components are of two kinds:
//
//	open: a tree                  maximal: a tree and one more edge
//
//	a --> b --> (c) <-- d         e --> f --> g
//	                                    ^     |
//	                                    +- h <+
//
// An open component has one vertex more than it has edges. That vertex, c here,
// is vacant, and every chain of kicks ends there. A maximal component has as
// many edges as vertices. It is full, and every chain of kicks ends up going
// round its cycle. So a new edge fits unless both its ends are in maximal
// components. [Case] names the seven ways in which it can meet the graph.
//
// [Forest] keeps such a graph over vertices of any comparable type. [Dense]
// numbers the buckets, holds no Go map, and also says which entries to move; it
// is the form that a table is built on.
//
// # Beyond the paper: removal
//
// The authors track components with union-find, which cannot split one. Walking
// to the vacancy or the cycle can replace it, but in a table more than half
// full that walk grows as a root of the table's size, and on a chosen graph it
// is linear. Here each component is a link-cut tree (Sleator and Tarjan), so
// every question, addition and removal takes amortized O(log n) time on any
// graph. A vertex found in a maximal component is labelled, and until an edge
// leaves such a component the next question about it takes one read.
//
// Below half load, though, nearly every walk is a step or two. So [Dense] walks
// first, and keeps in link-cut trees only the vertices from which a walk was long.
//
// # Beyond the paper: more hashes and more slots
//
// With three or four buckets to a key, or several slots to a bucket, counting
// edges no longer settles the question. [Dense] then searches for the nearest
// vacancy, moving nothing. If there is none, the buckets it reached are
// saturated: all are full, of keys that can go nowhere else. They are marked,
// later searches pass them by, and a key whose buckets are all marked is
// refused at once. A removal from a marked bucket voids every mark.
//
// In every shape the answer is exact: a key is refused if and only if no
// arrangement of the keys has room for it.
package pseudoforest
