// Package httpapi is the HTTP face of a coordinator, and of a worker's metrics.
//
//	GET, HEAD /v1/segments/{id}  a segment's bytes, with Range and conditions
//	POST      /v1/query          a query in JSON, answered in JSON
//	GET       /v1/status         members, loads and hot segments: a [Status]
//	GET       /healthz           200 while there is a worker; needs no token
//	GET       /metrics           Prometheus
//	GET, HEAD /{bucket}/{key}    and the other routes of package s3api, given a Bucket
//
// An id is the rest of the path, percent-decoded once and never cleaned. So serve
// the handler directly: an [http.ServeMux] in front of it would redirect "a//b".
//
// [Rules] say who may use the routes. All routes share one set of limits and metrics.
//
// # Errors
//
// S3's routes give S3's errors, with SlowDown at a limit. On the others an error is
// {"error": "..."}, with a status by its cause:
//
//	400  fs.ErrInvalid, or JSON that does not fit the query's type
//	401  a missing or wrong token
//	403  fs.ErrPermission, another site's page, another host name, or no certificate
//	404  fs.ErrNotExist
//	412  If-Match or If-Unmodified-Since
//	413  a body past MaxBodyBytes, or a response past MemoryBytes by itself
//	416  a Range that is malformed, or wholly outside the segment
//	429  MaxRequests under way, or cluster.ErrOverloaded
//	502  cluster.ErrStore
//	503  no worker, or no memory free for the response
//	504  Timeout
//
// Anything else is 500. With 429 and 503 comes Retry-After; nothing waits for room.
//
// # Memory
//
// An object is sent a page at a time. Its download needs one page of MemoryBytes,
// and reads ahead only while half of MemoryBytes is free. Ranges that overlap are
// merged, so no byte is sent twice.
//
// What a service's Read or Query returns is gathered whole before any of it is sent,
// so that a worker's failure can be retried unseen and a slow client holds nothing
// on a worker. Request bodies, and results as package rpc receives them, count
// against MemoryBytes until the response has gone.
package httpapi
