package onvif

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// LongestKind is the most characters in the name of a kind of event.
const LongestKind = 100

// State is what a notification says of something that a camera watches for.
type State int

// The states.
const (
	// Pulse is an event with no length.
	Pulse State = iota
	On
	Off
)

// Change is news of one thing that a camera watches for.
type Change struct {
	// Kind is a plain word, or else the topic. Key tells things of one kind apart, such as two zones.
	Kind, Key string
	State     State
}

// plainWords has, for each kind, the names that stand for it in topics and items, in lower case.
var plainWords = map[string]string{
	"Motion":       "motion ismotion motionalarm motiondetection motionregiondetector cellmotiondetector vmd pir",
	"Person":       "person people human pedestrian isperson ispeople ishuman peopledetect humandetect humanshapedetect",
	"Vehicle":      "vehicle car isvehicle iscar vehicledetect",
	"Animal":       "animal pet ispet isanimal dogcatdetect",
	"Face":         "face facedetect facedetection",
	"Parcel":       "package",
	"Doorbell":     "visitor doorbell",
	"Line crossed": "linedetector linecross islinecross",
	"Intrusion":    "fielddetector objectsinside intrusion isintrusion",
	"Tamper": "tamper istamper tampering tamperdetector globalscenechange " +
		"imagetooblurry imagetoodark imagetoobright",
	"Sound": "detectedsound issounddetected",
	"Input": "digitalinput",
}

var kindOfName = func() map[string]string {
	kinds := map[string]string{}
	for kind, names := range plainWords {
		for name := range strings.FieldsSeq(names) {
			kinds[name] = kind
		}
	}
	return kinds
}()

// Changes says what has happened, if anything has.
func (n Notification) Changes() (changes []Change) {
	// These tell a camera's load and the time of its last backup.
	if strings.HasPrefix(n.Topic, "Monitoring/") {
		return nil
	}
	kind, key := n.kind(), n.Topic+fmt.Sprint(n.Source)
	for _, item := range n.Data {
		if state, ok := item.state(); ok {
			changes = append(changes, Change{cmp.Or(kindOfName[strings.ToLower(item.Name)], kind), key + item.Name, state})
		}
	}
	switch {
	case n.Operation == "Deleted" && changes == nil:
		return []Change{{kind, key, Off}}
	case n.Operation == "Deleted":
		for i := range changes {
			changes[i].State = Off
		}
	case changes == nil:
		changes = []Change{{kind, key, Pulse}}
	}
	// A new subscription is told how things stand. That may end an event, but begins none.
	return slices.DeleteFunc(changes, func(c Change) bool { return n.Operation == "Initialized" && c.State != Off })
}

// kind goes by the class of the object if one is named, and otherwise by the last part of the topic that is known.
func (n Notification) kind() string {
	names := strings.Split(n.Topic, "/")
	for _, item := range n.Data {
		if slices.Contains([]string{"ClassTypes", "ObjectType", "Type"}, item.Name) {
			names = append(names, strings.Fields(item.Value)...)
		}
	}
	for _, name := range slices.Backward(names) {
		if kind := kindOfName[strings.ToLower(name)]; kind != "" {
			return kind
		}
	}
	topic := []rune(strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return unicode.ReplacementChar
	}, n.Topic))
	return string(topic[max(0, len(topic)-LongestKind):])
}

// state reads an item that is a boolean. A 0 or a 1 may also be an object's number, or a count.
func (i Item) state() (State, bool) {
	name := strings.ToLower(i.Name)
	isNumber := strings.HasSuffix(name, "id") || strings.HasSuffix(name, "count")
	switch value := strings.ToLower(i.Value); {
	case value == "true", value == "active", value == "1" && !isNumber:
		return On, true
	case value == "false", value == "inactive", value == "0" && !isNumber:
		return Off, true
	}
	return Pulse, false
}
