package drops

// Reason is why something was discarded.
type Reason int

// The reasons. docs/reference/streams.md lists them by name.
const (
	LostOnTheWay Reason = iota
	SkippedByCamera
	Late
	Foreign
	OtherSender
	OtherHost
	Malformed
	Unauthentic
	StrayBytes
	BeforeKeyFrame
	Orphaned
	Headless
	NoParameterSets
	Repeated
	BeforeStart
	SoundWithoutPicture
	SoundFailed
	NotWritten
	EventMalformed
	EventFlood
	EventNotWritten
	reasonCount
)

// reasons has, for each reason, its name in replies and metrics, what is counted, what
// happened to it, and what to try. One that is routine needs nothing done.
var reasons = [reasonCount]struct {
	name, unit, what, advice string
	routine                  bool
}{
	LostOnTheWay: {
		name: "lost", unit: "packets", what: "lost on the way",
		advice: `if this goes on, set transport = "tcp"`,
	},
	SkippedByCamera: {
		name: "skipped_by_camera", unit: "packets", what: "missing from the TCP stream",
		advice: "if this goes on, lower the camera's bit rate or improve its link",
	},
	Late: {
		name: "late", unit: "packets", what: "that came twice or too late",
		advice: `if the picture is damaged, set transport = "tcp"`,
	},
	Foreign: {
		name: "foreign", unit: "packets", what: "that are not the stream's media", routine: true,
		advice: "cameras send private data this way, and no footage is lost",
	},
	OtherSender: {
		name: "other_sender", unit: "packets", what: "from another session",
		advice: "if this goes on, restart the camera",
	},
	OtherHost: {
		name: "other_host", unit: "packets", what: "from an address that is not the camera's",
		advice: `if the camera has several addresses, set transport = "tcp"`,
	},
	Malformed: {
		name: "malformed", unit: "packets", what: "that cannot be unpacked",
		advice: "try another codec on the camera, or report it with `genlock check --bundle FILE`",
	},
	Unauthentic: {
		name: "unauthentic", unit: "packets", what: "that fail the SRTP check",
		advice: "if this goes on, turn SRTP off on the camera and use rtsps://",
	},
	StrayBytes: {
		name: "stray_bytes", unit: "bytes", what: "on the connection that belong to no whole packet",
		advice: `if the picture is damaged, update the camera's firmware or set transport = "udp"`,
	},
	BeforeKeyFrame: {
		name: "before_key_frame", unit: "frames", what: "before a connection's first key frame", routine: true,
		advice: "a shorter key frame interval on the camera makes recording start sooner",
	},
	Orphaned: {
		name: "orphaned", unit: "packets", what: "that continue a packet which never came", routine: true,
		advice: "a decoder cannot use them",
	},
	Headless: {
		name: "headless", unit: "frames", what: "whose first packet is missing",
		advice: "nothing can decode these; see why packets are lost",
	},
	NoParameterSets: {
		name: "no_parameter_sets", unit: "frames", what: "with no valid parameter sets",
		advice: "try another codec on the camera, or report it with `genlock check --bundle FILE`",
	},
	Repeated: {
		name: "repeated", unit: "frames", what: "that an earlier connection had delivered", routine: true,
		advice: "no footage is lost",
	},
	BeforeStart: {
		name: "before_start", unit: "frames", what: "captured before the pipeline started", routine: true,
		advice: "they have no running time",
	},
	SoundWithoutPicture: {
		name: "without_picture", unit: "frames", what: "that no segment can hold", routine: true,
		advice: "sound is stored only from a segment's first picture to its last, and in one format",
	},
	SoundFailed: {
		name: "sound_failed", unit: "frames", what: "that came while the sound had failed or fallen behind",
		advice: "the log has the cause, and the sound is started again by itself",
	},
	NotWritten: {
		name: "not_written", unit: "frames", what: "that the disk refused, or was too slow to take",
		advice: "check the disk and its free space",
	},
	EventMalformed: {
		name: "event_malformed", unit: "events", what: "that are broken, too large or too deeply nested",
		advice: "if this goes on, update the camera's firmware",
	},
	EventFlood: {
		name: "event_flood", unit: "events", what: "that came faster than they are taken",
		advice: "turn off the camera's rules that you do not need",
	},
	EventNotWritten: {
		name: "event_not_written", unit: "events", what: "that could not be stored",
		advice: "genlock status has the cause",
	},
}
