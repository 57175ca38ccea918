package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hashindex/hashindex/cluster/scan"
	"github.com/hashindex/hashindex/internal/access"
)

// remoteFlags say how to reach a coordinator.
type remoteFlags struct {
	url      string
	token    tokenFlag
	tls      clientTLSFlags
	insecure bool
	timeout  time.Duration
}

func (f *remoteFlags) define(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.url, "coordinator", "", "the `URL` of a running coordinator")
	flags.DurationVar(&f.timeout, "timeout", 10*time.Minute, "how long to wait for the coordinator's answer")
	flags.BoolVar(&f.insecure, "insecure", false, "send the token beyond loopback without TLS")
	f.token.define(cmd, "", "send the coordinator the bearer token in this `file`")
	f.tls.define(cmd, "", "the coordinator")
}

// maxAnswerBytes is above the JSON of any result within scan's limits.
const maxAnswerBytes = 1 << 30

func (f *remoteFlags) ask(ctx context.Context, query scan.Query) (result scan.Result, err error) {
	if err := positive("timeout", f.timeout); err != nil {
		return result, err
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	defer transport.CloseIdleConnections()
	if transport.TLSClientConfig, err = f.tls.load(); err != nil {
		return result, err
	}
	request, err := f.request(ctx, query, transport.TLSClientConfig != nil)
	if err != nil {
		return result, err
	}
	client := http.Client{
		Transport:     transport,
		Timeout:       f.timeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }, // the token stays here
	}
	response, err := client.Do(request)
	if err != nil {
		return result, err
	}
	defer func() { _ = response.Body.Close() }() // only read
	return readAnswer(response)
}

func (f *remoteFlags) request(ctx context.Context, query scan.Query, wantTLS bool) (*http.Request, error) {
	text := f.url
	if !strings.Contains(text, "://") && wantTLS {
		text = "https://" + text
	} else if !strings.Contains(text, "://") {
		text = "http://" + text
	}
	base, err := url.Parse(text)
	if err != nil || base.Scheme != "http" && base.Scheme != "https" || base.Hostname() == "" {
		return nil, usagef("--coordinator must be a URL such as http://127.0.0.1:8080")
	}
	token, err := f.token.load()
	if err != nil {
		return nil, err
	}
	if base.Scheme == "http" && wantTLS {
		return nil, usagef("the --tls flags need a --coordinator that begins with https://")
	}
	if base.Scheme == "http" && token != "" && !access.IsLoopback(base.Hostname()) && !f.insecure {
		return nil, usagef("a token goes beyond loopback only by https://, or with --insecure")
	}
	body, err := json.Marshal(query)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, base.JoinPath("v1", "query").String(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	return request, nil
}

func readAnswer(response *http.Response) (result scan.Result, err error) {
	decoder := json.NewDecoder(io.LimitReader(response.Body, maxAnswerBytes))
	if response.StatusCode != http.StatusOK {
		var failure struct{ Error string }
		status := fmt.Sprintf("the coordinator answered %d %s", response.StatusCode, http.StatusText(response.StatusCode))
		if decoder.Decode(&failure) != nil || failure.Error == "" {
			return result, errors.New(status)
		}
		return result, fmt.Errorf("%s: %s", status, printable(failure.Error))
	}
	err = decoder.Decode(&result)
	ragged := func(row []scan.Value) bool { return len(row) != len(result.Columns) }
	if err == nil && (len(result.Columns) == 0 || slices.ContainsFunc(result.Rows, ragged)) {
		err = errors.New("it is not a table")
	}
	if err != nil {
		return scan.Result{}, fmt.Errorf("reading the coordinator's answer: %w", err)
	}
	return result, nil
}
