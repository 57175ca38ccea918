package objstore

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"

	"github.com/hashindex/hashindex/cluster/object"
)

const maxListing = 1000 // S3's own limit

// List returns keys below the store's prefix, usually with one ListObjectsV2
// request. It includes those that Stat refuses, such as "a//b", so that nobody
// takes a partial copy for a whole one.
func (s *Store) List(ctx context.Context, query object.ListQuery) (listing object.Listing, err error) {
	if query.Limit <= 0 || query.Limit > maxListing {
		query.Limit = maxListing
	}
	prefix, after := s.prefix+query.Prefix, ""
	if len(prefix) > maxKeyLength || climbs(query.Prefix) {
		return listing, nil
	}
	if query.After != "" {
		after = s.prefix + query.After
	}
	last, room := query.After, query.Limit
	for token := ""; ; {
		page, err := s.listPage(ctx, prefix, query.Delimiter, after, token, query.Limit)
		if err != nil {
			return object.Listing{}, s.failure(ctx, err)
		}
		s.throttled.Store(nil)
		for _, entry := range entries(page) {
			key := strings.TrimPrefix(entry.Key, s.prefix)
			switch {
			case key <= last || !strings.HasPrefix(entry.Key, prefix):
				continue // services differ over a group in which the listing begins
			case room == 0:
				listing.Next = last
				return listing, nil
			case entry.Size == group:
				listing.Prefixes = append(listing.Prefixes, key)
			default:
				listing.Objects = append(listing.Objects, infoOf(key, entry))
			}
			last, room = key, room-1
		}
		switch {
		case !page.IsTruncated:
			return listing, nil
		case room == 0:
			listing.Next = last
			return listing, nil
		case page.NextContinuationToken == token:
			return object.Listing{}, errors.New("objstore: the service's listing does not advance")
		}
		token = page.NextContinuationToken
	}
}

// group is the size of an entry that is a common prefix.
const group = -1

// entries returns a page's objects and groups together, in order.
func entries(page minio.ListBucketV2Result) []minio.ObjectInfo {
	all := page.Contents
	for _, common := range page.CommonPrefixes {
		all = append(all, minio.ObjectInfo{Key: common.Prefix, Size: group})
	}
	slices.SortFunc(all, func(a, b minio.ObjectInfo) int { return cmp.Compare(a.Key, b.Key) })
	return all
}

// listPage sends one request. The library's call for that takes no context, so it
// gets a client of its own, which shares the store's connections and credentials.
func (s *Store) listPage(ctx context.Context, prefix, delimiter, after, token string, limit int) (minio.ListBucketV2Result, error) {
	options := s.options
	options.Transport = bound{options.Transport, ctx}
	client, err := s.connect(options)
	if err != nil {
		return minio.ListBucketV2Result{}, err
	}
	page, err := client.ListObjectsV2(s.bucket, prefix, after, token, delimiter, limit)
	return page, cmp.Or(ctx.Err(), err)
}
