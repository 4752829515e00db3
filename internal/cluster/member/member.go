// Package member keeps a node in its cluster through etcd: it says how the node is getting on, takes its share of the
// cameras, and works out all shares while the node is the leader. Without etcd, nothing changes.
package member

import (
	"context"
	"crypto/rand"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"genlock/internal/cluster/roster"
	"genlock/internal/cluster/share"
	"genlock/internal/monitor/status"
	"genlock/internal/secret"
	"genlock/internal/wait"
)

const (
	// tick is how often the recorder is asked how it is getting on.
	tick = 200 * time.Millisecond
	// retry is the wait between attempts to join.
	retry = 500 * time.Millisecond
	// LongestLeave is how long a node that stops waits for others to take its cameras.
	LongestLeave = 20 * time.Second
)

// Recorder is what a member directs. None of its methods may wait for a disk or a camera.
type Recorder interface {
	List() *List
	// Address is where other nodes reach this one, or "" if they cannot yet.
	Address() string
	// Conditions says how each camera is doing. unfit is why the disk takes no footage, or "".
	Conditions() (has map[string]share.Condition, unfit string)
	// Record makes these the cameras that are recorded. learned has what other nodes know of some of them.
	Record(cameras []string, learned map[string][]byte)
}

// Settings say how a node takes part. A config.Cluster converts to them, and describes them.
type Settings struct {
	Etcd                   []string
	Name, Node             string
	Copies, MaxCameras     int
	Listen, Advertise      string
	Secret                 secret.Text
	Username               string
	Password               secret.Text
	TLSCA, TLSCert, TLSKey string
}

// Options describe a member.
type Options struct {
	Settings *Settings
	Recorder Recorder
	// Remembered is what the node knows from before.
	Remembered roster.Roster
	// Folders are kept the same on all nodes, each under its name.
	Folders map[string]Folder
	Log     *slog.Logger
}

// Member is a node's place in a cluster. It is safe for concurrent use.
type Member struct {
	Options
	// instance tells this process from any other with the same node name.
	instance string

	mu                 sync.Mutex
	roster             roster.Roster
	connected, leaving bool
	// problems has the present trouble of each kind.
	problems map[string]string
	// plan is the latest, while this node leads.
	plan *share.Plan
	// unsent holds what has been learned of cameras, until it is in etcd.
	unsent map[string][]byte
}

// New returns a member that has not joined yet.
func New(o Options) *Member {
	m := &Member{Options: o, instance: rand.Text(), roster: o.Remembered, problems: map[string]string{},
		unsent: map[string][]byte{}}
	m.roster.Self = o.Settings.Node
	return m
}

// Run records what the node last had, and stays in the cluster until the context ends.
func (m *Member) Run(ctx context.Context) {
	m.Recorder.Record(m.Roster().Cameras, nil)
	for {
		began := time.Now()
		err := m.attend(ctx)
		_, _, joined := m.Leader()
		m.change(func() { m.connected, m.plan = false, nil })
		// If the node joins again before its lease runs out, as through another of etcd's members, no camera moves.
		if joined && ctx.Err() == nil && time.Since(began) > maxSilence {
			m.Log.Info("connecting to etcd again", "cause", err)
			continue
		}
		if ctx.Err() != nil {
			return
		}
		keeps := "the cameras that it had"
		if len(m.Roster().Cameras) == 0 {
			keeps = "no camera"
		}
		m.setProblem("etcd", "is out of touch with etcd, and records "+keeps+": "+explain(ctx, m.Settings, err).Error())
		if !wait.Sleep(ctx, retry) {
			return
		}
	}
}

// Leave asks the others to take the node's cameras. It returns when they have, or cannot.
func (m *Member) Leave() {
	m.change(func() { m.leaving = true })
	for deadline := time.Now().Add(LongestLeave); ; time.Sleep(tick / 4) {
		has, _ := m.Recorder.Conditions()
		if _, _, connected := m.Leader(); len(has) == 0 || !connected {
			return
		}
		if time.Now().After(deadline) {
			m.Log.Warn("no other node has taken over in time", "cameras", some(slices.Sorted(maps.Keys(has))))
			return
		}
	}
}

// Learned passes on what is known of a camera's clocks, for the next node that records it.
func (m *Member) Learned(camera string, data []byte) {
	m.change(func() { m.unsent[camera] = data })
}

// Roster returns what the node knows of the cluster.
func (m *Member) Roster() roster.Roster {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.roster
}

// Leader returns the leader as last known, whether that is this node, and whether the node is in touch with etcd.
func (m *Member) Leader() (name string, leads, connected bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.roster.Leader, m.roster.Leader == m.roster.Self, m.connected
}

// Status returns the node's part in the cluster, without its clock.
func (m *Member) Status() status.Cluster {
	m.mu.Lock()
	defer m.mu.Unlock()
	c := status.Cluster{Node: m.roster.Self, Leader: m.roster.Leader, Connected: m.connected}
	for _, kind := range slices.Sorted(maps.Keys(m.problems)) {
		c.Problems = append(c.Problems, m.problems[kind])
	}
	if m.plan != nil {
		for _, name := range slices.Sorted(maps.Keys(m.plan.Unrecorded)) {
			c.Unrecorded = append(c.Unrecorded,
				status.Unrecorded{Camera: name, For: time.Since(m.plan.Unrecorded[name]).Seconds()})
		}
	}
	return c
}

func (m *Member) isLeaving() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.leaving
}

func (m *Member) change(do func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	do()
}

// setProblem notes a kind of trouble, and logs it if it is news. The text completes "this node", and "" ends the
// trouble.
func (m *Member) setProblem(kind, text string) {
	var old string
	m.change(func() {
		if old = m.problems[kind]; text == "" {
			delete(m.problems, kind)
		} else {
			m.problems[kind] = text
		}
	})
	if text != "" && text != old {
		m.Log.Warn("this node " + text)
	}
}
