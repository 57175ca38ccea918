package main

import (
	"cmp"
	"context"
	"log/slog"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/objstore"
)

// storeFlags say where segments live. Keys come only from the environment,
// since other users of a machine can read a command line.
type storeFlags struct {
	location string
	s3       objstore.Config
}

func (f *storeFlags) define(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.location, "store", "", "where segments live: `DIR` or s3://bucket/prefix (keys from AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_SESSION_TOKEN, or AWS_PROFILE)")
	flags.StringVar(&f.s3.Endpoint, "s3-endpoint", "", "`URL` of an S3-compatible service (default $AWS_ENDPOINT_URL_S3, $AWS_ENDPOINT_URL or Amazon S3)")
	flags.StringVar(&f.s3.Region, "s3-region", "", "the bucket's `REGION` (default $AWS_REGION, $AWS_DEFAULT_REGION or what the service says)")
	flags.BoolVar(&f.s3.VirtualHost, "s3-virtual-host", false, "put the bucket in the host's name, not in the path")
	flags.BoolVar(&f.s3.CloudCredentials, "s3-cloud-credentials", false, "without keys in the environment, try ~/.aws/credentials, then the role of the machine or pod")
}

func (f *storeFlags) open(ctx context.Context) (object.Store, error) { return f.openLogged(ctx, nil) }

// openLogged is open for a server, which says at its start what it has found.
func (f *storeFlags) openLogged(ctx context.Context, log *slog.Logger) (object.Store, error) {
	switch {
	case f.location == "":
		return nil, usagef("--store is required: a directory, or s3://bucket/prefix")
	case strings.HasPrefix(f.location, "s3://"):
		cfg := f.s3Config()
		cfg.Logger = log
		return asStore(objstore.Open(ctx, f.location, cfg))
	case strings.Contains(f.location, "://"):
		return nil, usagef("--store is %q, and must be a directory or s3://bucket/prefix", f.location)
	}
	dir, err := object.NewDir(f.location)
	if err == nil && log != nil && dir.Empty() {
		log.Warn("the store's directory is empty, so every segment will be missing here; is its volume mounted?", "store", f.location)
	}
	return asStore(dir, err)
}

// asStore keeps a nil pointer out of the interface.
func asStore[S object.Store](store S, err error) (object.Store, error) {
	if err != nil {
		return nil, err
	}
	return store, nil
}

// bucket returns the store's bucket, or "data" for a directory.
func (f *storeFlags) bucket() string {
	if rest, ok := strings.CutPrefix(f.location, "s3://"); ok {
		name, _, _ := strings.Cut(rest, "/")
		return name
	}
	return "data"
}

// s3Config completes the flags from the environment.
func (f *storeFlags) s3Config() objstore.Config {
	cfg := f.s3
	cfg.Endpoint = cmp.Or(cfg.Endpoint, os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"))
	cfg.Region = cmp.Or(cfg.Region, os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION"))
	cfg.AccessKey = os.Getenv("AWS_ACCESS_KEY_ID")
	cfg.SecretKey = os.Getenv("AWS_SECRET_ACCESS_KEY")
	cfg.SessionToken = os.Getenv("AWS_SESSION_TOKEN")
	cfg.Profile = cmp.Or(os.Getenv("AWS_PROFILE"), os.Getenv("AWS_DEFAULT_PROFILE"))
	cfg.CABundle = os.Getenv("AWS_CA_BUNDLE")
	return cfg
}
