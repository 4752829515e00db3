package demo_test

import (
	"fmt"
	"log/slog"
	"syscall"
	"testing"
	"time"

	"genlock/cmd/genlock/internal/demo"
	"genlock/internal/cluster/peer"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/etcd"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/remote"
	"genlock/internal/testkit"
)

func TestRealTimeTheBucketHasOneTimelineOfAllNodes(t *testing.T) {
	t.Parallel()
	names := []string{"door", "yard"}
	server := testkit.Serve(t, cameras.Camera{Name: names[0], FPS: 10, GOP: 10, Audio: "none"},
		cameras.Camera{Name: names[1], FPS: 10, GOP: 10, Audio: "none"})
	genlock, err := binary()
	must(t, err)
	bucket := testkit.S3(t)
	store, err := etcd.Start(t.TempDir(), "127.0.0.1")
	must(t, err)
	t.Cleanup(store.Kill)
	s, text := &site{T: t, nodes: map[string]*demo.Node{}}, bucket.Table()
	for _, name := range names {
		text += fmt.Sprintf("\n[[camera]]\nname = %q\nurl = %q\n", name, server.URL(name))
	}
	for _, name := range []string{"a", "b"} {
		n := &demo.Node{Name: name, Folder: t.TempDir(), Command: []string{genlock}}
		must(t, n.Configure(text, store.URL))
		s.nodes[name] = n
		t.Cleanup(func() { must(t, n.End(syscall.SIGKILL)) })
	}
	await := func(node string, nodes int) {
		testkit.Until(t, "even shares", func() bool {
			r, err := s.nodes[node].Report(t.Context())
			return err == nil && demo.Settled(r, nodes, len(names))
		})
	}
	check := func(dir string, from, to time.Time) {
		t.Helper()
		a, err := archive.OpenWith(t.Context(), dir, (*remote.Settings)(bucket.Config()), slog.New(slog.DiscardHandler))
		must(t, err)
		defer func() { must(t, a.Close()) }()
		peers, err := peer.Beside(dir, "")
		must(t, err)
		a.Join(peers)
		for _, name := range names {
			c, err := demo.CountIn(t.Context(), a, name)
			if err != nil || c.Missing()+c.Repeated+c.Over > 0 || c.First.After(from) || c.Last.Before(to) {
				t.Errorf("%s: %+v: %v", name, c, err)
			}
		}
	}

	s.start("a")
	await("a", 1)
	began := time.Now()
	s.start("b")
	await("b", 2)
	// Some of this is on node a, some in the bucket, and some in both.
	check(s.nodes["b"].Dir(), began, began)
	must(t, s.nodes["a"].End(syscall.SIGTERM))
	handed := time.Now()
	await("b", 1)
	time.Sleep(time.Second)
	must(t, s.nodes["b"].End(syscall.SIGTERM))
	check(t.TempDir(), began, handed)
}
