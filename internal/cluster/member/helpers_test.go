package member_test

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"strings"
	"sync"
	"testing"

	"genlock/config"
	"genlock/internal/cluster/member"
	"genlock/internal/cluster/share"
	"genlock/internal/sim/etcd"
	"genlock/internal/testkit"
)

var must = testkit.Must

func startEtcd(t testing.TB, flags ...string) *etcd.Server {
	t.Helper()
	testkit.Slow(t)
	server, err := etcd.Start(t.TempDir(), "127.0.0.1", flags...)
	must(t, err)
	t.Cleanup(server.Kill)
	return server
}

func listOf(cameras, copies int) *member.List {
	urls := map[string]any{}
	for i := range cameras {
		urls[fmt.Sprint("camera ", i)] = fmt.Sprint("rtsp://c", i)
	}
	return member.NewList(copies, urls)
}

// node is a member whose cameras record as soon as it is given them.
type node struct {
	*member.Member
	list *member.List
	stop func()

	mu      sync.Mutex
	has     map[string]share.Condition
	learned map[string][]byte
	starts  int
}

func join(t testing.TB, settings member.Settings, list *member.List, folders map[string]member.Folder) *node {
	t.Helper()
	cfg := config.Config{Cluster: (*config.Cluster)(&settings)}
	must(t, cfg.Normalize())
	n := &node{list: list, learned: map[string][]byte{}}
	n.Member = member.New(member.Options{Settings: &settings, Recorder: n, Folders: folders,
		Log: slog.New(slog.DiscardHandler)})
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { n.Run(ctx) })
	n.stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(n.stop)
	return n
}

func (n *node) List() *member.List { return n.list }

func (*node) Address() string { return "127.0.0.1:9" }

func (n *node) Conditions() (map[string]share.Condition, string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.has, ""
}

func (n *node) Record(cameras []string, learned map[string][]byte) {
	n.mu.Lock()
	defer n.mu.Unlock()
	has := map[string]share.Condition{}
	for _, name := range cameras {
		if has[name] = share.Recording; n.has[name] == share.Absent {
			n.starts++
		}
	}
	n.has = has
	maps.Copy(n.learned, learned)
}

func (n *node) count() int {
	has, _ := n.Conditions()
	return len(has)
}

func (n *node) says(text string) func() bool {
	return func() bool { return strings.Contains(strings.Join(n.Status().Problems, "\n"), text) }
}

// even reports whether some nodes have each camera so many times, in even shares.
func even(nodes []*node, cameras, copies int) func() bool {
	return func() bool {
		counts := map[string]int{}
		for _, n := range nodes {
			if has := n.count(); has < cameras*copies/len(nodes) || has > (cameras*copies+len(nodes)-1)/len(nodes) {
				return false
			}
		}
		for _, n := range nodes {
			has, _ := n.Conditions()
			for name := range has {
				counts[name]++
			}
		}
		for _, count := range counts {
			if count != copies {
				return false
			}
		}
		return len(counts) == cameras
	}
}
