package cameras

import (
	"context"
	"fmt"
	"html"
	"slices"
	"time"

	"github.com/pion/rtp"
)

// Events is a way of reporting ONVIF events.
type Events string

// The ways.
const (
	// EventsInStream is a metadata track, whose document never ends.
	EventsInStream Events = "metadata"
	// EventsByPullPoint is a subscription at the camera's ONVIF address.
	EventsByPullPoint Events = "pullpoint"
)

const (
	// PersonTopic is that of a figure that crosses the picture.
	PersonTopic = "tns1:RuleEngine/MyRuleDetector/PeopleDetect"
	// DetectionDelay runs from an event to its sending.
	DetectionDelay = 300 * time.Millisecond
	// listenerQueue is how many messages wait for one client. It loses any more.
	listenerQueue = 4096
)

func notification(topic, operation string, shown time.Time, state bool) string {
	return fmt.Sprintf(`<wsnt:NotificationMessage><wsnt:Topic>%s</wsnt:Topic><wsnt:Message>`+
		`<tt:Message UtcTime="%s" PropertyOperation=%q><tt:Source><tt:SimpleItem Name="Source" Value="0"/></tt:Source>`+
		`<tt:Data><tt:SimpleItem Name="State" Value="%t"/></tt:Data></tt:Message></wsnt:Message></wsnt:NotificationMessage>`,
		html.EscapeString(topic), shown.UTC().Format("2006-01-02T15:04:05.000Z"), operation, state)
}

// Notify has a camera report that the state of a topic has changed DetectionDelay ago. It returns that true time.
func (s *Server) Notify(name, topic string, state bool) time.Time {
	d, at := s.device(name), s.clock.now().Add(-DetectionDelay)
	d.publish(notification(topic, "Changed", d.cameraTime(at), state))
	return at
}

// SendEventText has a camera send any text where its events go.
func (s *Server) SendEventText(name, text string) { s.device(name).publish(text) }

func (d *device) publish(text string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for listener := range d.listeners {
		select {
		case listener <- text:
		default:
		}
	}
}

// listen returns the messages from now on. The first is no event, but says how things stand.
func (d *device) listen(now time.Time) (messages chan string, stop func()) {
	messages = make(chan string, listenerQueue)
	messages <- notification("tns1:Device/Trigger/Relay", "Initialized", d.cameraTime(now), true)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.listeners[messages] = struct{}{}
	return messages, func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		delete(d.listeners, messages)
	}
}

// reportCrossings runs until the context ends.
func (s *Server) reportCrossings(ctx context.Context, d *device) {
	a, frames := s.clock.newAlarm(ctx), newShutter(d.cam, d.start)
	for end := d.cam.Crossings; ; end += d.cam.Crossings {
		for _, filmed := range []time.Duration{end - CrossingLength, end} {
			at := frames.captured(int64(filmed * time.Duration(d.cam.FPS) / time.Second))
			if !a.sleepUntil(at.Add(DetectionDelay)) {
				return
			}
			d.publish(notification(PersonTopic, "Changed", d.cameraTime(at), filmed < end))
		}
	}
}

func (s *session) sendMetadata(*alarm) error {
	messages, stop := s.device.listen(s.clock.now())
	defer stop()
	for text := `<?xml version="1.0"?><tt:MetadataStream><tt:Event>`; ; {
		var packets []*rtp.Packet
		for piece := range slices.Chunk([]byte(text), maxPayloadBytes) {
			packets = append(packets, &rtp.Packet{Payload: piece})
		}
		now := s.clock.now()
		s.metadata.stamp(packets, int64(s.metadata.ticks(now)))
		s.send(parcel{media: s.metadata.media, rtp: packets}, now)
		select {
		case text = <-messages:
		case <-s.ctx.Done():
			return nil
		}
	}
}
