package peer

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"genlock/internal/cluster/roster"
	"genlock/internal/monitor/status"
	"genlock/internal/storage/index"
)

const (
	// patience is how long a node may take over an answer, and briefly the same for one that has left the cluster.
	patience, briefly = 10 * time.Second, time.Second
	// restFor is how long a node that has failed is left alone. It is then tried in the background.
	restFor   = time.Second
	idleFor   = time.Minute
	maxAnswer = 128 << 20
)

// Client asks the other nodes. It is safe for concurrent use.
type Client struct {
	roster func() roster.Roster
	http   *http.Client

	mu    sync.Mutex
	nodes map[string]*node
}

// NewClient takes the ways to get the present roster and secret.
func NewClient(roster func() roster.Roster, secret func() string) *Client {
	transport := &http.Transport{
		DialContext: (&net.Dialer{Timeout: briefly}).DialContext, TLSClientConfig: (&trust{secret: secret}).config(),
		TLSHandshakeTimeout: patience, IdleConnTimeout: idleFor, MaxIdleConnsPerHost: 8, DisableCompression: true,
	}
	return &Client{roster: roster, http: &http.Client{Transport: transport}, nodes: map[string]*node{}}
}

// Close lets go of the connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// node is another node at one address.
type node struct {
	client        *Client
	name, address string
	report        cached[status.Report]
	streams       cached[map[index.Stream]index.Usage]

	mu sync.Mutex
	// failure is why the last request failed, if it did. While that was for want of a connection, no request is made.
	failure error
	cutOff  bool
	tried   time.Time
}

// others returns the other nodes in order of name.
func (c *Client) others() (all []*node) {
	r := c.roster()
	c.mu.Lock()
	defer c.mu.Unlock()
	maps.DeleteFunc(c.nodes, func(name string, n *node) bool {
		known, listed := r.Nodes[name]
		return !listed || known.Address != n.address
	})
	for _, name := range slices.Sorted(maps.Keys(r.Nodes)) {
		if name == r.Self {
			continue
		}
		if c.nodes[name] == nil {
			c.nodes[name] = &node{client: c, name: name, address: r.Nodes[name].Address}
		}
		all = append(all, c.nodes[name])
	}
	return all
}

func (c *Client) node(name string) *node {
	all := c.others()
	if i := slices.IndexFunc(all, func(n *node) bool { return n.name == name }); i >= 0 {
		return all[i]
	}
	return nil
}

// Unreachable is part of archive.Others.
func (c *Client) Unreachable() (text []string) {
	for _, n := range c.others() {
		n.mu.Lock()
		if n.failure != nil {
			text = append(text, fmt.Sprintf("footage that only node %s has is left out: %v", n.name, n.failure))
		}
		n.mu.Unlock()
	}
	return text
}

// resting returns the failure of a node that is cut off, so that no one waits for it again.
func (n *node) resting() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.cutOff {
		return nil
	}
	if time.Since(n.tried) > restFor {
		n.tried = time.Now().Add(patience)
		go func() {
			ignore := func(io.Reader) error { return nil }
			n.note(n.send(context.Background(), patience, "clock", question{}, ignore))
		}()
	}
	return n.failure
}

// refusal is an error that a node has answered with.
type refusal string

func (r refusal) Error() string { return string(r) }

func (n *node) note(err error) {
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	_, answered := errors.AsType[refusal](err)
	n.mu.Lock()
	defer n.mu.Unlock()
	n.failure, n.cutOff, n.tried = err, err != nil && !answered, time.Now()
}

// call makes a request, and has read read the reply.
func (n *node) call(
	ctx context.Context, limit time.Duration, route string, q question, read func(io.Reader) error,
) error {
	if err := n.resting(); err != nil {
		return err
	}
	err := n.send(ctx, limit, route, q, read)
	if ctx.Err() == nil {
		n.note(err)
	}
	return err
}

func (n *node) send(
	ctx context.Context, limit time.Duration, route string, q question, read func(io.Reader) error,
) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	body, err := n.post(ctx, route, q)
	if err != nil {
		return err
	}
	defer func() { _ = body.Close() }()
	err = read(io.LimitReader(body, maxAnswer))
	_, _ = io.CopyN(io.Discard, body, maxQuestion) // so that the connection can serve again
	return err
}

func (n *node) post(ctx context.Context, route string, q question) (io.ReadCloser, error) {
	text, _ := json.Marshal(q) // of text and numbers
	to := url.URL{Scheme: "https", Host: n.address, Path: "/v1/" + route}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, to.String(), bytes.NewReader(text))
	if err != nil {
		return nil, err
	}
	// This lets Go send it again if a kept connection turns out to be closed.
	request.Header["Idempotency-Key"] = nil
	reply, err := n.client.http.Do(request)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		if failed.Timeout() {
			return nil, fmt.Errorf("no answer from %s", n.address)
		}
		return nil, failed.Err
	}
	if err != nil {
		return nil, err
	}
	if reply.StatusCode == http.StatusOK {
		return reply.Body, nil
	}
	defer func() { _ = reply.Body.Close() }()
	if reply.StatusCode == http.StatusGone {
		return nil, fs.ErrNotExist
	}
	text, _ = io.ReadAll(io.LimitReader(reply.Body, maxQuestion))
	return nil, refusal(strings.TrimSpace(string(text)))
}

func ask[T any](ctx context.Context, n *node, route string, q question) (answer T, err error) {
	limit := patience
	if n.client.roster().Nodes[n.name].AwayUS != 0 || route == "report" || route == "clock" {
		limit = 2 * briefly
	}
	err = n.call(ctx, limit, route, q, func(body io.Reader) error { return json.NewDecoder(body).Decode(&answer) })
	// During an upgrade, the other node may state only the error bound.
	switch answer := any(&answer).(type) {
	case *status.Report:
		answer.FillParts()
	case *[]index.Segment:
		fillParts(*answer)
	case *[]index.Run:
		fillParts(*answer)
	case *[]index.Observation:
		fillParts(*answer)
	}
	return answer, err
}

func fillParts[T any, P interface {
	*T
	FillParts()
}](items []T) {
	for i := range items {
		P(&items[i]).FillParts()
	}
}

// each asks some nodes at once.
func each[T any](nodes []*node, get func(*node) T) []T {
	answers := make([]T, len(nodes))
	var asking sync.WaitGroup
	for i, n := range nodes {
		asking.Go(func() { answers[i] = get(n) })
	}
	asking.Wait()
	return answers
}

// cached is an answer that all of a node's users share for a while.
type cached[T any] struct {
	mu    sync.Mutex
	value T
	at    time.Time
}

// get keeps the answer for longer the more nodes there are, since each of them is asked.
func (c *cached[T]) get(n *node, fetch func() (T, error)) (T, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.at) < max(time.Second/2, time.Duration(len(n.client.roster().Nodes))*50*time.Millisecond) {
		return c.value, nil
	}
	value, err := fetch()
	if err == nil {
		c.value, c.at = value, time.Now()
	}
	return value, err
}
