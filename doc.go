// Package hashindex is a suite of generic hash-index structures, and a cache
// cluster that schedules over them. It has no code of its own: import the
// package that you need.
//
//	ring          consistent hashing: weights, zones, bounded loads, ketama
//	multiprobe    one point a node: multi-probe hashing and LBMP
//	rangehash     HotHash: a hot key gets more nodes
//	cuckoo        Map, ConcurrentMap, and SmartCuckoo's fixed-size Table
//	pseudoforest  the loop prediction behind Table
//	adapter       placements for go-redis, gomemcache and an HTTP proxy
//	cluster       coordinators and caching workers
//
// Package adapter/grpcbalancer balances a gRPC client's calls by key. Package
// cluster/object caches a directory or an S3 bucket, as "hashindex serve" does.
package hashindex
