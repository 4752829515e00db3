// Package alert tells a webhook when recording stops or a clock steps.
package alert

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"sync"
	"time"

	"genlock/internal/clock/quality"
	"genlock/internal/monitor/status"
	"genlock/internal/secret"
	"genlock/internal/wait"
)

// stepSilence is how long further steps of the same clock go untold.
const stepSilence = time.Minute

var steps = []string{"camera_clock_step", "host_clock_step", "reference_step", "leap_second", "host_suspend"}

// Message is what is posted.
type Message struct {
	// Event is camera_down, camera_up, sound_down, sound_up, video_undecodable, video_ok,
	// disk_trouble, disk_ok, plugin_left_out, clock_step,
	// bucket_trouble, bucket_ok, bucket_advice, footage_lost, cluster_trouble, cluster_ok, offset_moved,
	// camera_event or test.
	Event  string `json:"event"`
	Host   string `json:"host"`
	Camera string `json:"camera,omitempty"`
	Stream string `json:"stream,omitempty"`
	// Kind is that of a camera_event, whose AtUS is its start.
	Kind string `json:"kind,omitempty"`
	AtUS int64  `json:"at_us"`
	Text string `json:"text"`
}

func (m Message) stamped() Message {
	m.AtUS = cmp.Or(m.AtUS, time.Now().UnixMicro())
	m.Host, _ = os.Hostname()
	return m
}

// Settings say where alerts go, and how long trouble lasts before it is told of. With no webhook, none is sent.
type Settings struct {
	Webhook   secret.Text
	DownAfter time.Duration
	// Heartbeat, if set, is called every HeartbeatInterval while all is well.
	Heartbeat         secret.Text
	HeartbeatInterval time.Duration
}

// Notifier watches a recorder.
type Notifier struct {
	settings func() Settings
	log      *slog.Logger
	queue    chan Message

	mu      sync.Mutex
	stepped map[string]time.Time
	// down, mute and broken hold the streams that have been told of, and disk whether it has.
	down, mute, broken map[[2]string]bool
	disk               bool
	// plugin is the last problem with plugins that has been told of.
	plugin  string
	bucket  toldOfBucket
	cluster clusterState
}

// New takes a way to read the settings, which may change.
func New(settings func() Settings, log *slog.Logger) *Notifier {
	return &Notifier{settings: settings, log: log, queue: make(chan Message, 2048), stepped: map[string]time.Time{},
		down: map[[2]string]bool{}, mute: map[[2]string]bool{}, broken: map[[2]string]bool{}}
}

func (n *Notifier) send(m Message) {
	select {
	case n.queue <- m.stamped():
	default:
		n.log.Error("an alert is not sent, because too many wait for the webhook", "event", m.Event, "text", m.Text)
	}
}

// ClockEvent passes on a step. Every camera notices the host's, and it is told once.
func (n *Notifier) ClockEvent(camera string, e quality.Event) {
	text := camera + ": " + e.Describe()
	if e.Kind != "camera_clock_step" {
		camera, text = "", e.Describe()
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if slices.Contains(steps, e.Kind) && time.Since(n.stepped[camera]) > stepSilence {
		n.stepped[camera] = time.Now()
		n.send(Message{Event: "clock_step", Camera: camera, Text: text})
	}
}

// OffsetMoved passes on that the scene has shown another offset for a camera.
func (n *Notifier) OffsetMoved(camera, text string) {
	n.send(Message{Event: "offset_moved", Camera: camera, Text: text})
}

// CameraEvent passes on that a camera has seen something, unless that would hold up the alerts of trouble.
func (n *Notifier) CameraEvent(camera, kind string, atUS int64) {
	const maxWaiting = 32
	if len(n.queue) >= maxWaiting {
		n.log.Warn("an event is not sent, because too many wait for the webhook", "camera", camera, "kind", kind)
		return
	}
	n.send(Message{Event: "camera_event", Camera: camera, Kind: kind, AtUS: atUS, Text: camera + ": " + kind})
}

// review compares the streams with what has been told. diskProblem may be "".
func (n *Notifier) review(streams []status.Stream, diskProblem string, after time.Duration) {
	for _, s := range streams {
		key, label := [2]string{s.Camera, s.Stream}, status.Label(s.Camera, s.Stream)
		switch stopped := s.Stopped(after); {
		case s.State == status.Down && s.DiskFailed:
			diskProblem = s.LastError
		case stopped && !n.down[key]:
			n.down[key] = true
			text := fmt.Sprintf("%s has written nothing for %.0f s", label, s.LastWriteAge)
			if s.State == status.Down {
				text += ": " + s.LastError
			}
			n.send(Message{Event: "camera_down", Camera: s.Camera, Stream: s.Stream, Text: text})
		case !stopped && n.down[key] && s.State == status.Recording:
			delete(n.down, key)
			n.send(Message{Event: "camera_up", Camera: s.Camera, Stream: s.Stream, Text: label + " is recording again"})
		}
		n.reviewSound(s, after)
		n.reviewVideo(s)
	}
	if trouble := diskProblem != ""; trouble && !n.disk {
		n.send(Message{Event: "disk_trouble", Text: diskProblem})
	} else if !trouble && n.disk {
		n.send(Message{Event: "disk_ok", Text: "the disk is in order again"})
	}
	n.disk = diskProblem != ""
}

// reviewSound waits as long to tell of the sound's return as of its loss,
// so that sound which keeps failing is told once.
func (n *Notifier) reviewSound(s status.Stream, after time.Duration) {
	key, label := [2]string{s.Camera, s.Stream}, status.Label(s.Camera, s.Stream)
	if s.Sound == nil || s.Sound.For <= after.Seconds() || s.Sound.Missing == n.mute[key] {
		return
	}
	n.mute[key] = s.Sound.Missing
	m := Message{Event: "sound_up", Camera: s.Camera, Stream: s.Stream, Text: label + " has sound again"}
	if s.Sound.Missing {
		m.Event = "sound_down"
		m.Text = fmt.Sprintf("%s has had no sound for %.0f s: %s", label, s.Sound.For, s.Sound.Cause)
	}
	n.send(m)
}

func (n *Notifier) reviewVideo(s status.Stream) {
	key, label := [2]string{s.Camera, s.Stream}, status.Label(s.Camera, s.Stream)
	m := Message{Event: "video_ok", Camera: s.Camera, Stream: s.Stream, Text: "the video of " + label + " plays again"}
	if s.Undecodable != "" {
		m.Event, m.Text = "video_undecodable", label+": "+s.Undecodable
	}
	if broken := s.Undecodable != ""; broken != n.broken[key] {
		n.broken[key] = broken
		n.send(m)
	}
}

func (n *Notifier) reviewPlugins(problem string) {
	if problem != "" && problem != n.plugin {
		n.send(Message{Event: "plugin_left_out", Text: problem})
	}
	n.plugin = problem
}

// Run looks at the recorder every second until the context ends.
func (n *Notifier) Run(ctx context.Context, report func() status.Report) {
	var poster sync.WaitGroup
	defer poster.Wait()
	poster.Go(func() { n.beat(ctx, report) })
	poster.Go(func() {
		for {
			select {
			case m := <-n.queue:
				n.deliver(ctx, m)
			case <-ctx.Done():
				return
			}
		}
	})
	for wait.Sleep(ctx, time.Second) {
		if settings := n.settings(); settings.Webhook != "" {
			r := report()
			n.review(n.reviewCluster(r, settings.DownAfter), r.DiskProblem, settings.DownAfter)
			n.reviewPlugins(r.PluginProblem)
			n.reviewBucket(r.Bucket, settings.DownAfter)
		}
	}
}
