// Package web holds what packages httpapi and s3api share: ranges, conditions,
// limits, and the sending of an object.
//
// A download takes these steps. Nothing is sent until its first page is in hand, so
// up to there a version that has gone only starts it again.
//
//	Stat ─► conditions ─► ranges placed and merged ─► first page ─► headers ─► pages
//	  ▲                                                   │
//	  └───────────────── object.ErrChanged ───────────────┘
//
// A failure after that breaks the connection off, so that no client takes a part
// for the whole.
package web
