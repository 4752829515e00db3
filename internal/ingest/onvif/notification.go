package onvif

import (
	"cmp"
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"
	"time"
)

const (
	maxDepth = 32
	maxItems = 64
)

// Notification is one message of a camera's event service (ONVIF Core Specification, "Notification Framework").
type Notification struct {
	// Topic has no namespace prefixes.
	Topic string
	// Time is by the camera's clock. It is zero if it cannot be read.
	Time time.Time
	// Operation is Initialized, Changed or Deleted for a property, and otherwise empty.
	Operation string
	// Source tells the properties of one topic apart.
	Source, Data []Item
}

// Item is a named value.
type Item struct{ Name, Value string }

// ReadNotification reads a NotificationMessage element, whose namespaces need not be declared.
func ReadNotification(text []byte) (n Notification, err error) {
	var path []string
	var topic []byte
	for decoder := newDecoder(text); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return n, err
		}
		switch token := token.(type) {
		case xml.StartElement:
			if len(path) == maxDepth || len(n.Source)+len(n.Data) > maxItems {
				return n, errors.New("the notification has too many levels or items")
			}
			n.take(token, path)
			path = append(path, token.Name.Local)
		case xml.EndElement:
			path = path[:max(0, len(path)-1)]
		case xml.CharData:
			if len(path) == 2 && path[1] == "Topic" {
				topic = append(topic, token...)
			}
		}
	}
	var parts []string
	for part := range strings.SplitSeq(string(topic), "/") {
		if part = strings.TrimSpace(part[strings.LastIndexByte(part, ':')+1:]); part != "" && part != "." {
			parts = append(parts, part)
		}
	}
	if n.Topic = strings.Join(parts, "/"); n.Topic == "" {
		return n, errors.New("the notification has no topic")
	}
	return n, nil
}

func (n *Notification) take(e xml.StartElement, within []string) {
	attribute := func(name string) string {
		for _, a := range e.Attr {
			if a.Name.Local == name {
				return strings.TrimSpace(a.Value)
			}
		}
		return ""
	}
	switch item := (Item{attribute("Name"), attribute("Value")}); {
	case e.Name.Local == "Message":
		n.Operation = cmp.Or(attribute("PropertyOperation"), n.Operation)
		n.Time = cmp.Or(readTime(attribute("UtcTime")), n.Time)
	case e.Name.Local != "SimpleItem":
	case slices.Contains(within, "Data"):
		n.Data = append(n.Data, item)
	default:
		n.Source = append(n.Source, item)
	}
}

// readTime reads an xs:dateTime. One with no zone is UTC.
func readTime(text string) time.Time {
	t, err := time.Parse(time.RFC3339, text)
	if err != nil {
		t, _ = time.Parse(time.RFC3339, text+"Z")
	}
	return t
}
