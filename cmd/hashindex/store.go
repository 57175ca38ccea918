package main

import (
	"cmp"
	"context"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hashindex/hashindex/cluster"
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
	flags.StringVar(&f.location, "store", "", "where segments live: `DIR` or s3://bucket/prefix (keys from AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_SESSION_TOKEN)")
	flags.StringVar(&f.s3.Endpoint, "s3-endpoint", "", "`URL` of an S3-compatible service (default $AWS_ENDPOINT_URL_S3, $AWS_ENDPOINT_URL or Amazon S3)")
	flags.StringVar(&f.s3.Region, "s3-region", "", "the bucket's `REGION` (default $AWS_REGION, $AWS_DEFAULT_REGION or what the service says)")
	flags.BoolVar(&f.s3.VirtualHost, "s3-virtual-host", false, "put the bucket in the host's name, not in the path")
	flags.BoolVar(&f.s3.CloudCredentials, "s3-cloud-credentials", false, "without keys in the environment, try ~/.aws/credentials, then the role of the machine or pod")
}

func (f *storeFlags) open(ctx context.Context) (cluster.Store, error) {
	switch {
	case f.location == "":
		return nil, usagef("--store is required: a directory, or s3://bucket/prefix")
	case strings.HasPrefix(f.location, "s3://"):
		return asStore(objstore.Open(ctx, f.location, f.s3Config()))
	case strings.Contains(f.location, "://"):
		return nil, usagef("--store is %q, and must be a directory or s3://bucket/prefix", f.location)
	}
	return asStore(cluster.NewDir(f.location))
}

// asStore keeps a nil pointer out of the interface.
func asStore[S cluster.Store](store S, err error) (cluster.Store, error) {
	if err != nil {
		return nil, err
	}
	return store, nil
}

// s3Config completes the flags from the environment.
func (f *storeFlags) s3Config() objstore.Config {
	cfg := f.s3
	cfg.Endpoint = cmp.Or(cfg.Endpoint, os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"))
	cfg.Region = cmp.Or(cfg.Region, os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION"))
	cfg.AccessKey = os.Getenv("AWS_ACCESS_KEY_ID")
	cfg.SecretKey = os.Getenv("AWS_SECRET_ACCESS_KEY")
	cfg.SessionToken = os.Getenv("AWS_SESSION_TOKEN")
	return cfg
}
