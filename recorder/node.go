package recorder

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"genlock/config"
	"genlock/internal/auth"
	"genlock/internal/cluster/follow"
	"genlock/internal/cluster/member"
	"genlock/internal/cluster/peer"
	"genlock/internal/cluster/roster"
	"genlock/internal/cluster/share"
	"genlock/internal/durable"
	"genlock/internal/monitor/status"
	"genlock/internal/storage/archive"
	"genlock/internal/wait"
)

// node is a recorder's part in a cluster. It is the member.Recorder.
type node struct {
	recorder *Recorder
	settings *config.Cluster
	member   *member.Member
	peers    *peer.Client
	clock    *peer.Clock
	relays   *peer.Relays

	list    atomic.Pointer[member.List]
	address atomic.Pointer[string]
	// listener is set from the start if the config names an address.
	listener net.Listener
	disk     diskWatch
}

func (r *Recorder) newNode(cfg *config.Config) (n *node, err error) {
	n = &node{recorder: r, settings: cfg.Cluster}
	n.list.Store(listOf(cfg))
	if _, err := member.TLS(n.forMember()); err != nil {
		return nil, err
	}
	dir := r.writer.Dir
	remembered, err := roster.Load(archive.StateDir(dir))
	if err != nil {
		r.log.Warn("the node does not know which cameras it had, and waits for etcd", "cause", err)
	}
	footage, err := r.wholeFootage()
	if err == nil && n.settings.Listen != "" {
		if n.listener, err = net.Listen("tcp", n.settings.Listen); err != nil {
			err = fmt.Errorf("[cluster] listen: %w", err)
		}
	}
	if err != nil {
		return nil, err
	}
	n.member = member.New(member.Options{Settings: n.forMember(), Recorder: n, Remembered: remembered, Log: r.log,
		Folders: map[string]member.Folder{
			"offsets": &follow.Offsets{Dir: dir, Writable: r.writer.Writable},
			"marks":   &follow.Marks{Archive: footage, Writable: r.writer.Writable},
		}})
	n.peers = peer.NewClient(n.member.Roster, n.secret)
	n.clock = &peer.Clock{Now: r.time.now, State: n.member.Leader}
	n.relays = &peer.Relays{Client: n.peers, Clock: n.clock, WallAt: r.time.wallAt, Elsewhere: r.isElsewhere, Log: r.log}
	footage.Join(n.peers)
	return n, nil
}

// listOf returns what must be the same on every node.
func listOf(cfg *config.Config) *member.List {
	cameras := map[string]any{}
	for _, c := range cfg.Cameras {
		c.MaxAge, c.MaxSize = 0, 0 // disks may differ
		if c.Audio == config.AudioAuto {
			c.Audio = config.AudioResample // the default of an older node, while a cluster is upgraded
		}
		cameras[c.Name] = c
	}
	return member.NewList(cfg.Cluster.Copies, cameras)
}

func (n *node) forMember() *member.Settings { return (*member.Settings)(n.settings) }

func (n *node) secret() string { return cmp.Or(n.settings.Secret.Reveal(), n.member.Roster().Secret) }

// close does nothing for a nil node.
func (n *node) close() {
	if n == nil {
		return
	}
	if n.listener != nil {
		_ = n.listener.Close() // its server may have done so
	}
	n.relays.Close()
	n.peers.Close()
}

// run takes part in the cluster until stop ends, and hands the cameras over. It then calls finish, which stops the
// cameras that are left.
func (n *node) run(stop context.Context, finish func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(stop))
	var tasks sync.WaitGroup
	tasks.Go(func() { n.serve(ctx) })
	tasks.Go(func() { n.member.Run(ctx) })
	tasks.Go(func() { n.clock.Run(ctx, n.peers) })
	// Nothing waits for these, since a disk that has stalled may hold them up.
	go n.storeRoster(ctx)
	go n.disk.run(ctx, n.recorder.writer)

	<-stop.Done()
	n.recorder.log.Info("handing the cameras to other nodes")
	n.member.Leave()
	finish()
	cancel()
	tasks.Wait()
}

// serve answers other nodes, as soon as this one has an address.
func (n *node) serve(ctx context.Context) {
	r := n.recorder
	address, err := n.listen(ctx)
	if err != nil {
		r.log.Error("other nodes cannot reach this one; will keep trying", "cause", err)
	}
	for ; err != nil; address, err = n.listen(ctx) {
		if !wait.Sleep(ctx, time.Second) {
			return
		}
	}
	n.address.Store(&address)
	if host, _, _ := net.SplitHostPort(address); !auth.IsLoopback(host) && !n.settings.Guarded() {
		r.log.Warn("whoever can reach etcd can read this node's footage; give etcd a login, or set secret in [cluster]")
	}
	server := &peer.Server{Secret: n.secret, Archive: r.writer.Archive, Report: r.Report, Tap: r.cameras.tap,
		Clock: n.clock, Log: r.log}
	if err := server.Serve(ctx, n.listener); err != nil {
		r.log.Error("other nodes cannot reach this one any more", "cause", err)
	}
}

// listen opens the port if need be, and returns the address that others are told.
func (n *node) listen(ctx context.Context) (string, error) {
	if n.listener == nil {
		own, err := member.OwnAddress(ctx, n.forMember())
		if err != nil {
			return "", err
		}
		// The port of last time lets others find the node while etcd is away.
		last, _ := netip.ParseAddrPort(n.member.Roster().Nodes[n.settings.Node].Address)
		for _, port := range []uint16{last.Port(), 0} {
			if n.listener, err = net.Listen("tcp", netip.AddrPortFrom(own, port).String()); err == nil {
				break
			}
		}
		if err != nil {
			return "", err
		}
	}
	at := n.listener.Addr().(*net.TCPAddr).AddrPort()
	if n.settings.Advertise != "" || !at.Addr().IsUnspecified() {
		return cmp.Or(n.settings.Advertise, n.listener.Addr().String()), nil
	}
	own, err := member.OwnAddress(ctx, n.forMember())
	return netip.AddrPortFrom(own, at.Port()).String(), err
}

// storeRoster stores the roster whenever it changes.
func (n *node) storeRoster(ctx context.Context) {
	var stored roster.Roster
	var checked time.Time
	for failure, last := "", false; !last; {
		last = !wait.Sleep(ctx, 250*time.Millisecond)
		writer, now := n.recorder.writer, n.member.Roster()
		// The file may have been deleted, or be on a disk that has been changed.
		if time.Since(checked) > time.Minute {
			stored, _ = roster.Load(archive.StateDir(writer.Dir))
			checked = time.Now()
		}
		if now.Nodes == nil || reflect.DeepEqual(now, stored) || writer.Writable() != nil {
			continue
		}
		err := durable.MkdirIn(writer.Dir, archive.StateDir(""))
		if err == nil {
			err = now.Save(archive.StateDir(writer.Dir))
		}
		if err == nil {
			stored, failure = now, ""
		} else if failure == "" {
			failure = err.Error()
			n.recorder.log.Warn("cannot store which cameras the node has, for a start without etcd", "cause", err)
		}
	}
}

// List is part of member.Recorder.
func (n *node) List() *member.List { return n.list.Load() }

// Address is part of member.Recorder.
func (n *node) Address() string { return *cmp.Or(n.address.Load(), new("")) }

// Record is part of member.Recorder.
func (n *node) Record(cameras []string, learned map[string][]byte) {
	n.recorder.cameras.setShare(cameras, learned)
}

// Conditions is part of member.Recorder.
func (n *node) Conditions() (has map[string]share.Condition, unfit string) {
	has = map[string]share.Condition{}
	for _, c := range n.recorder.cameras.present() {
		has[c.settings.Name] = n.condition(c)
	}
	return has, n.disk.trouble()
}

func (n *node) condition(c *slot) share.Condition {
	streams := c.Brief()
	main, stuck := streams[0], n.disk.observe(&c.written, &streams[0], c.AwaitsDisk())
	switch {
	case !main.Wanted():
		return share.Recording
	case main.State == status.Down && c.LoginRefused():
		return share.Starting // other nodes would only add to the failed logins
	case main.State == status.Down || stuck:
		return share.Failing
	case slices.ContainsFunc(streams, func(s status.Stream) bool { return s.State != status.Down && s.Frames == 0 }):
		return share.Starting
	}
	return share.Recording
}

// status is nil for a nil node.
func (n *node) status() *status.Cluster {
	if n == nil {
		return nil
	}
	c := n.member.Status()
	c.Clock = n.clock.Status()
	return &c
}

// stamp gives segments the node's name and the skew of its clock.
func (n *node) stamp() (string, *int64) { return n.settings.Node, n.clock.Status().SkewUS }
