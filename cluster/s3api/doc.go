// Package s3api is the read side of Amazon's S3 protocol, over an [object.Cache].
// It has one bucket, addressed path-style.
//
//	GET       /                     ListBuckets
//	HEAD      /{bucket}             HeadBucket
//	GET       /{bucket}?location    GetBucketLocation
//	GET       /{bucket}             ListObjects, or with list-type=2 ListObjectsV2
//	GET, HEAD /{bucket}/{key}       GetObject and HeadObject
//
// A write gets MethodNotAllowed, and any other call NotImplemented.
//
// Package httpapi puts these routes behind its credentials, limits and metrics. A
// program with a server of its own takes the parts: [New] answers whoever asks,
// [Keys.Verify] checks a signature, and [Error] writes a refusal.
//
// # Objects
//
// A key is the rest of the path, percent-decoded once and never cleaned, so no
// [http.ServeMux] may stand in front. A read takes the conditions of RFC 9110, and
// one range. As on S3, a Range that is malformed or holds several gets the whole
// object. Every object has one part, which partNumber=1 reads.
//
// A response holds one version. If that leaves the store before its last page is
// cached, the connection breaks off.
//
// Content-Type and Content-Encoding are the store's, unless a parameter such as
// response-content-type says otherwise. Whatever the type, a Content-Security-Policy
// keeps a browser from running it.
//
// # Listings
//
// XML cannot hold most control characters, or bytes that are not UTF-8. A listing
// with such a key is refused unless it asks for encoding-type=url.
package s3api
