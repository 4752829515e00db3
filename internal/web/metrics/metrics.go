// Package metrics gives a recorder's state to Prometheus.
package metrics

import (
	"maps"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"genlock/internal/monitor/status"
	"genlock/internal/storage/archive"
)

// Handler serves the metrics of a recorder, if one is running, and of its disk.
func Handler(report func() (status.Report, error), space func() (archive.Space, error)) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		collector{report, space})
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4})
}

type collector struct {
	report func() (status.Report, error)
	space  func() (archive.Space, error)
}

// Describe says nothing, since cameras come and go.
func (collector) Describe(chan<- *prometheus.Desc) {}

// sink makes metrics that share some labels.
type sink struct {
	out    chan<- prometheus.Metric
	labels prometheus.Labels
}

func (s sink) with(pairs ...string) sink {
	labels := prometheus.Labels{}
	maps.Copy(labels, s.labels)
	for i := 0; i < len(pairs); i += 2 {
		labels[pairs[i]] = pairs[i+1]
	}
	return sink{s.out, labels}
}

func (s sink) add(kind prometheus.ValueType, name, help string, value float64) {
	if m, err := prometheus.NewConstMetric(prometheus.NewDesc("genlock_"+name, help, nil, s.labels), kind,
		value); err == nil {
		s.out <- m
	}
}

func (s sink) gauge(name, help string, value float64) {
	s.add(prometheus.GaugeValue, name, help, value)
}

func (s sink) flag(name, help string, on bool) { s.gauge(name, help, map[bool]float64{true: 1}[on]) }

func (s sink) count(name, help string, n int64) {
	s.add(prometheus.CounterValue, name+"_total", help, float64(n))
}

func (c collector) Collect(out chan<- prometheus.Metric) {
	all := sink{out: out}
	if space, err := c.space(); err == nil {
		all.gauge("disk_free_bytes", "Free space on the archive's disk.", float64(space.Free))
		all.gauge("disk_size_bytes", "Size of the archive's disk.", float64(space.Total))
	}
	report, err := c.report()
	all.flag("recorder_running", "Whether a recorder is using the archive.", err == nil)
	if err != nil {
		return
	}
	all.with("version", report.Version).gauge("build_info", "The recorder's version.", 1)
	all.flag("disk_trouble", "Whether the archive's folder, index or limits cannot be kept.", report.DiskProblem != "")
	all.flag("plugin_left_out", "Whether hosted elements are left out after a crash.", report.PluginProblem != "")
	for _, d := range report.Deleted {
		m := all.with("reason", string(d.Reason), "place", string(d.Place))
		m.count("deleted_segments", "Segments deleted, by reason and place.", d.Segments)
		m.count("deleted_bytes", "The size of the segments deleted.", d.Bytes)
	}
	if report.Bucket != nil {
		bucket(all, report.Bucket)
	}
	if report.Cluster != nil {
		cluster(all.with("node", report.Cluster.Node), report.Cluster)
	}
	for _, s := range report.Streams {
		stream(all.with("camera", s.Camera, "stream", s.Stream), s)
	}
}

func bucket(m sink, b *status.Bucket) {
	m.flag("bucket_trouble", "Whether something cannot be done with the bucket.", b.Problem != "")
	m.gauge("bucket_backlog_segments", "Finished segments that the bucket lacks.", float64(b.Segments))
	m.gauge("bucket_backlog_bytes", "The size of the segments that the bucket lacks.", float64(b.Bytes))
	m.gauge("bucket_backlog_age_seconds", "Time since the oldest segment that the bucket lacks ended.", b.BacklogAge)
	m.count("bucket_uploaded_segments", "Segments uploaded.", b.Uploaded)
	m.count("bucket_uploaded_bytes", "The size of the segments uploaded.", b.UploadedBytes)
	m.count("bucket_lost_segments", "Segments that retention deleted before they were uploaded.", b.Lost)
}

func cluster(m sink, c *status.Cluster) {
	m.flag("cluster_connected", "Whether the node is in touch with etcd.", c.Connected)
	m.flag("cluster_leader", "Whether the node shares the cameras out.", c.Connected && c.Leader == c.Node)
	m.gauge("cluster_problems", "How many problems genlock status lists for the node.", float64(len(c.Problems)))
	if c.OffsetUS != nil && c.SkewUS != nil {
		m.gauge("cluster_clock_offset_seconds", "The node's clock less the leader's.", float64(*c.OffsetUS)/1e6)
		m.gauge("cluster_clock_skew_seconds", "The most by which the two clocks can differ.", float64(*c.SkewUS)/1e6)
	}
	for _, u := range c.Unrecorded {
		m.with("camera", u.Camera).gauge("cluster_unrecorded_seconds", "Time for which no node has recorded a camera.", u.For)
	}
}

func stream(m sink, s status.Stream) {
	m.flag("recording", "Whether the stream is being recorded.", s.State == status.Recording)
	m.flag("scheduled", "Whether the schedule wants the stream recorded, and its camera is not asleep.", s.Wanted())
	m.flag("undecodable", "Whether the video that is being stored does not play.", s.State == status.Undecodable)
	m.gauge("last_frame_age_seconds", "Time since a frame was last synced to the disk, or since the start.",
		s.LastWriteAge)
	m.count("written_frames", "Video frames synced to the disk.", s.Frames)
	m.count("written_bytes", "Bytes synced to the disk.", s.Bytes)
	m.count("gaps", "Breaks in the recording, and places where frames are missing.", s.Gaps)
	m.count("reconnects", "Attempts to connect after a failure.", s.Reconnects)
	m.count("damaged_frames", "Stored video frames that lost packets have damaged.", s.DamagedFrames)
	for _, c := range s.Dropped {
		m.with("track", c.Track, "reason", c.Reason).count("dropped_"+c.Unit, "What was lost or discarded, by reason.",
			c.Count)
	}
	if s.Sound != nil {
		m.flag("sound_missing", "Whether the video is recorded without the sound that it should have.", s.Sound.Missing)
		m.count("sound_failures", "Failures of the sound, after which it is started again.", s.Sound.Failures)
	}
	if s.Time == nil {
		return
	}
	m.gauge("time_error_bound_seconds", "The most that a timestamp is off against its source.",
		float64(s.Time.BoundUS)/1e6)
	m.gauge("time_late_bound_seconds", "The most that a timestamp is late.", float64(s.Time.LateUS)/1e6)
	m.gauge("time_early_bound_seconds", "The most that a timestamp is early.", float64(s.Time.EarlyUS)/1e6)
	m.gauge("time_wander_bound_seconds", "The most that a frame's error is from the constant of its run.",
		float64(s.Time.WanderUS)/1e6)
	m.flag("host_clock_synchronised", "Whether a time daemon disciplines the host's clock.", s.Time.HostSynced)
	if offset := s.Time.CameraOffsetUS; offset != nil {
		m.gauge("camera_clock_offset_seconds", "The camera's wall clock less the host's.", float64(*offset)/1e6)
	}
	for _, t := range s.Time.Tracks {
		m.with("track", t.Kind).gauge("clock_drift_ppm", "The rate of the track's clock; positive is fast.", t.PPM)
		m.with("track", t.Kind, "source", s.Time.Source, "basis", t.Basis).gauge("time_source_info",
			"The wall clock and the evidence in use.", 1)
		if t.Stamps != "" {
			m.with("track", t.Kind, "stamps", t.Stamps).gauge("time_stamps_info", "How the camera stamps the track.", 1)
		}
	}
}
