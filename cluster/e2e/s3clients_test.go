package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/feature/s3/manager"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go"
	"github.com/google/go-cmp/cmp"
	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/httpapi"
	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/raw"
	"github.com/hashindex/hashindex/cluster/s3api"
	"github.com/hashindex/hashindex/testkit/nettest"
)

const endpointID, endpointSecret = "reader", "wJalr/K7MDENG+bPx"

// An endpoint serves a directory as the bucket "data", from three workers in this
// process, to clients that sign. It is its own store, so as to count what is read.
type endpoint struct {
	*object.Dir
	t         *testing.T
	dir, url  string
	bytesRead atomic.Int64
}

func (e *endpoint) ReadRange(ctx context.Context, key, etag string, offset, length int64) ([]byte, error) {
	e.bytesRead.Add(length)
	return e.Dir.ReadRange(ctx, key, etag, offset, length)
}

func startEndpoint(t *testing.T, cfg httpapi.Config) *endpoint {
	e := &endpoint{t: t, dir: t.TempDir()}
	keys, err := s3api.ReadKeys(strings.NewReader(endpointID + " " + endpointSecret))
	nettest.Must(t, err)
	cfg.Guard, err = httpapi.NewGuard(httpapi.Rules{Keys: keys, RefuseOtherHosts: true})
	nettest.Must(t, err)
	e.Dir, err = object.NewDir(e.dir)
	nettest.Must(t, err)
	local, err := cluster.NewLocal(cluster.LocalConfig{Workers: 3, CacheBytes: 256 << 20}, object.Pages(e), object.Handler[int, int](e, nil))
	nettest.Must(t, err)
	objects, err := object.New(object.Config{MaxAge: time.Hour}, raw.NewRunner(local.Coordinator))
	nettest.Must(t, err)
	handler, err := httpapi.New(cfg, httpapi.Service[int, int]{Coordinator: local, Objects: objects, Bucket: "data"})
	nettest.Must(t, err)
	server := httptest.NewServer(handler)
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
		nettest.Must(t, local.Close())
	})
	e.url = server.URL
	return e
}

// put writes a file of random bytes, and returns them.
func (e *endpoint) put(key string, size int, seed byte) []byte {
	data, path := make([]byte, size), filepath.Join(e.dir, key)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data) // which cannot fail
	nettest.Must(e.t, os.MkdirAll(filepath.Dir(path), 0o700))
	nettest.Must(e.t, os.WriteFile(path, data, 0o600))
	return data
}

const manyParts = "dir/large"

// fill writes files with awkward keys, an empty one, and one that clients read in parts.
func (e *endpoint) fill() map[string][]byte {
	files := map[string][]byte{"empty": e.put("empty", 0, 0), manyParts: e.put(manyParts, 9<<20+1, 0)}
	for i, key := range []string{"a b", "a+b", "a%20b", "a-b", "a/b", "dir/day=1/x~*(1).csv", "dir/é 世", `<&>"'?#;`} {
		files[key] = e.put(key, 100+i, byte(i))
	}
	return files
}

// sdk returns a client of aws-sdk-go-v2 that tries once, and reads no settings.
func (e *endpoint) sdk(secret string) *s3.Client {
	return s3.New(s3.Options{
		BaseEndpoint: &e.url, UsePathStyle: true, Region: "eu-north-1", Retryer: aws.NopRetryer{},
		ResponseChecksumValidation: aws.ResponseChecksumValidationWhenSupported,
		Credentials: aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) {
			return aws.Credentials{AccessKeyID: endpointID, SecretAccessKey: secret}, nil
		}),
	})
}

func sdkKey(key string) *s3.GetObjectInput { return &s3.GetObjectInput{Bucket: new("data"), Key: &key} }

func sdkGet(ctx context.Context, client *s3.Client, input *s3.GetObjectInput) ([]byte, error) {
	out, err := client.GetObject(ctx, input)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(out.Body)
	return data, errors.Join(err, out.Body.Close())
}

// sdkDownload reads in parts of 1 MiB, with the SDK's download manager.
func sdkDownload(ctx context.Context, client *s3.Client, to io.WriterAt, key string, concurrency int) error {
	//lint:ignore SA1019 it is the manager that programs use
	downloader := manager.NewDownloader(client)
	downloader.PartSize, downloader.Concurrency = 1<<20, concurrency
	//lint:ignore SA1019 likewise
	_, err := downloader.Download(ctx, to, sdkKey(key))
	return err
}

// sdkCode returns the code of a call's error.
func sdkCode[T any](_ T, err error) string {
	if failure, ok := errors.AsType[smithy.APIError](err); ok {
		return failure.ErrorCode()
	}
	return fmt.Sprint(err)
}

func wantSameBytes(t *testing.T, what string, got, want []byte, err error) {
	t.Helper()
	if err != nil || !bytes.Equal(got, want) {
		t.Errorf("%s: got %d bytes, and not the %d wanted: %v", what, len(got), len(want), err)
	}
}

func fetchPresigned(address string) ([]byte, error) {
	response, err := http.Get(address)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(response.Body)
	return data, errors.Join(err, response.Body.Close())
}

func TestS3ClientsSDKReads(t *testing.T) {
	e := startEndpoint(t, httpapi.Config{})
	files, client, ctx := e.fill(), e.sdk(endpointSecret), t.Context()
	for key, want := range files {
		got, err := sdkGet(ctx, client, sdkKey(key))
		wantSameBytes(t, key, got, want, err)

		buffer := manager.NewWriteAtBuffer(make([]byte, 0, len(want)))
		err = sdkDownload(ctx, client, buffer, key, 4)
		wantSameBytes(t, key+" in parts", buffer.Bytes(), want, err)

		signed, err := s3.NewPresignClient(client).PresignGetObject(ctx, sdkKey(key))
		nettest.Must(t, err)
		got, err = fetchPresigned(signed.URL)
		wantSameBytes(t, key+" presigned", got, want, err)
	}
	head, err := client.HeadObject(ctx, &s3.HeadObjectInput{Bucket: new("data"), Key: new("a b")})
	nettest.Must(t, err)
	tail := sdkKey("a b")
	tail.Range, tail.IfMatch, tail.IfUnmodifiedSince = new("bytes=-8"), head.ETag, head.LastModified
	got, err := sdkGet(ctx, client, tail)
	wantSameBytes(t, "the tail", got, files["a b"][92:], err)

	unchanged, beyond := sdkKey("a b"), sdkKey("a b")
	unchanged.IfNoneMatch, beyond.Range = head.ETag, new("bytes=100-")
	for want, got := range map[string]string{
		"NotModified":           sdkCode(client.GetObject(ctx, unchanged)),
		"InvalidRange":          sdkCode(client.GetObject(ctx, beyond)),
		"NoSuchKey":             sdkCode(client.GetObject(ctx, sdkKey("a//b"))),
		"NotFound":              sdkCode(client.HeadObject(ctx, &s3.HeadObjectInput{Bucket: new("data"), Key: new("dir/")})),
		"NoSuchBucket":          sdkCode(client.ListObjectsV2(ctx, &s3.ListObjectsV2Input{Bucket: new("other")})),
		"SignatureDoesNotMatch": sdkCode(e.sdk("wrong").GetObject(ctx, sdkKey("a b"))),
		"MethodNotAllowed":      sdkCode(client.PutObject(ctx, &s3.PutObjectInput{Bucket: new("data"), Key: new("new"), Body: strings.NewReader("x")})),
		"NotImplemented":        sdkCode(client.ListObjectVersions(ctx, &s3.ListObjectVersionsInput{Bucket: new("data")})),
	} {
		if got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestS3ClientsSDKLists(t *testing.T) {
	e := startEndpoint(t, httpapi.Config{})
	files, client, ctx := e.fill(), e.sdk(endpointSecret), t.Context()
	var keys []string
	for pages := s3.NewListObjectsV2Paginator(client, &s3.ListObjectsV2Input{Bucket: new("data"), MaxKeys: new(int32(3))}); pages.HasMorePages(); {
		page, err := pages.NextPage(ctx)
		nettest.Must(t, err)
		for _, o := range page.Contents {
			keys = append(keys, *o.Key)
			head, err := client.HeadObject(ctx, &s3.HeadObjectInput{Bucket: new("data"), Key: o.Key})
			nettest.Must(t, err)
			if *head.ETag != *o.ETag || *head.ContentLength != *o.Size || !head.LastModified.Equal(*o.LastModified) {
				t.Errorf("%s: the listing and HEAD disagree", *o.Key)
			}
		}
	}
	if diff := cmp.Diff(slices.Sorted(maps.Keys(files)), keys); diff != "" {
		t.Error(diff)
	}
	old, err := client.ListObjects(ctx, &s3.ListObjectsInput{
		Bucket: new("data"), Prefix: new("dir/"), Delimiter: new("/"), MaxKeys: new(int32(2)), EncodingType: types.EncodingTypeUrl,
	})
	nettest.Must(t, err)
	buckets, err := client.ListBuckets(ctx, nil)
	nettest.Must(t, err)
	bucket, err := client.HeadBucket(ctx, &s3.HeadBucketInput{Bucket: new("data")})
	nettest.Must(t, err)
	location, err := client.GetBucketLocation(ctx, &s3.GetBucketLocationInput{Bucket: new("data")})
	nettest.Must(t, err)
	if diff := cmp.Diff([]string{"dir/day%3D1/", manyParts, manyParts, "data", "us-east-1", ""}, []string{
		*old.CommonPrefixes[0].Prefix, *old.Contents[0].Key, *old.NextMarker, *buckets.Buckets[0].Name, *bucket.BucketRegion, string(location.LocationConstraint),
	}); diff != "" {
		t.Error(diff)
	}
}

func TestS3ClientsMinio(t *testing.T) {
	e := startEndpoint(t, httpapi.Config{})
	files, ctx := e.fill(), t.Context()
	client, err := minio.New(strings.TrimPrefix(e.url, "http://"), &minio.Options{Creds: credentials.NewStaticV4(endpointID, endpointSecret, "")})
	nettest.Must(t, err)
	for _, v1 := range []bool{false, true} {
		var keys []string
		for o := range client.ListObjectsIter(ctx, "data", minio.ListObjectsOptions{Recursive: true, MaxKeys: 2, UseV1: v1}) {
			nettest.Must(t, o.Err)
			keys = append(keys, o.Key)
		}
		if diff := cmp.Diff(slices.Sorted(maps.Keys(files)), keys); diff != "" {
			t.Errorf("version 1 is %v: %s", v1, diff)
		}
	}
	for key, want := range files {
		o, err := client.GetObject(ctx, "data", key, minio.GetObjectOptions{})
		nettest.Must(t, err)
		middle := make([]byte, len(want)/3)
		if len(middle) > 0 {
			_, err = o.ReadAt(middle, int64(len(middle)))
		}
		wantSameBytes(t, key+"'s middle", middle, want[len(middle):2*len(middle)], errors.Join(err, o.Close()))

		signed, err := client.PresignedGetObject(ctx, "data", key, time.Hour, url.Values{"response-content-disposition": {`attachment; filename="a b"`}})
		nettest.Must(t, err)
		got, err := fetchPresigned(signed.String())
		wantSameBytes(t, key+" presigned", got, want, err)
	}
	_, missing := client.StatObject(ctx, "data", "none", minio.StatObjectOptions{})
	_, written := client.PutObject(ctx, "data", "new", strings.NewReader("x"), 1, minio.PutObjectOptions{})
	exists, err := client.BucketExists(ctx, "other")
	if got := fmt.Sprint(minio.ToErrorResponse(missing).Code, " ", minio.ToErrorResponse(written).Code, " ", exists, err); got != "NoSuchKey MethodNotAllowed false <nil>" {
		t.Error(got)
	}
}
