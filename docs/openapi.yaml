openapi: 3.1.0
info:
  title: signalbox
  version: "1"
  description: >-
    Zones, their status and metrics. Times are Unix seconds. HEAD works wherever GET does. Any route answers 403 to a
    foreign Host or Origin, and 405 to another method. Later releases may add fields.
  license: { name: MIT, identifier: MIT }
servers:
  - url: http://127.0.0.1:8053
security:
  - token: []

paths:
  /v1/status:
    get:
      operationId: getOverview
      summary: Counts over all zones, and the faults that belong to none
      responses:
        "200":
          description: The counts
          content: { application/json: { schema: { $ref: "#/components/schemas/Overview" } } }
        "401": { $ref: "#/components/responses/Unauthorized" }

  /v1/zones:
    get:
      operationId: listZones
      summary: One page of zones, in the order of their names as text
      parameters:
        - { name: search, in: query, description: A part of the name, schema: { type: string, maxLength: 255 } }
        - { name: state, in: query, schema: { $ref: "#/components/schemas/State" } }
        - { name: blocked, in: query, description: Whether any step needs a person, schema: { type: boolean } }
        - { name: after, in: query, description: The `next` of the page before, schema: { type: string } }
        - { name: limit, in: query, schema: { type: integer, minimum: 1, maximum: 1000, default: 100 } }
      responses:
        "200":
          description: The page
          content: { application/json: { schema: { $ref: "#/components/schemas/ZonePage" } } }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }

  /v1/zones/{zone}:
    parameters:
      - $ref: "#/components/parameters/Zone"
    get:
      operationId: getZone
      summary: The zone's file, octet for octet
      parameters:
        - $ref: "#/components/parameters/IfNoneMatch"
      responses:
        "200":
          description: The file
          headers: { ETag: { $ref: "#/components/headers/ETag" } }
          content: { text/plain: { schema: { type: string } } }
        "304": { description: The file has a tag that If-None-Match names }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NotFound" }
        "409": { $ref: "#/components/responses/Conflict" }
        "503": { $ref: "#/components/responses/Loading" }
    put:
      operationId: putZone
      summary: Check zone-file text, and make it the zone's file
      parameters:
        - $ref: "#/components/parameters/IfMatch"
        - $ref: "#/components/parameters/IfNoneMatch"
      requestBody:
        required: true
        description: Up to 64 MiB, without $INCLUDE. Content-Type is not looked at.
        content: { text/plain: { schema: { type: string } } }
      responses:
        "200": { $ref: "#/components/responses/Stored" }
        "201": { $ref: "#/components/responses/Stored" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "409": { $ref: "#/components/responses/Conflict" }
        "412": { $ref: "#/components/responses/PreconditionFailed" }
        "413": { $ref: "#/components/responses/BodyRefused" }
        "415": { $ref: "#/components/responses/BodyRefused" }
        "422":
          description: The text has errors, which are in `diagnostics`. Nothing has changed
          content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
        "503": { $ref: "#/components/responses/Loading" }
        "507": { $ref: "#/components/responses/NotStored" }
    delete:
      operationId: deleteZone
      summary: Remove the zone's file. Its keys and history are kept
      parameters:
        - $ref: "#/components/parameters/IfMatch"
      responses:
        "204": { description: "The file is gone, durably, and the zone is withdrawn" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NotFound" }
        "409": { $ref: "#/components/responses/Conflict" }
        "412": { $ref: "#/components/responses/PreconditionFailed" }
        "503": { $ref: "#/components/responses/Loading" }
        "507": { $ref: "#/components/responses/NotStored" }

  /v1/zones/{zone}/status:
    parameters:
      - $ref: "#/components/parameters/Zone"
    get:
      operationId: getZoneStatus
      summary: Where the zone stands, as `signalbox status ZONE --json` has it
      responses:
        "200":
          description: The status
          content: { application/json: { schema: { $ref: "#/components/schemas/ZoneStatus" } } }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NotFound" }
        "503": { $ref: "#/components/responses/Loading" }

  /v1/zones/{zone}/ds:
    parameters:
      - $ref: "#/components/parameters/Zone"
    get:
      operationId: getDs
      summary: The DS records to give the parent, and those that it has
      responses:
        "200":
          description: The records
          content: { application/json: { schema: { $ref: "#/components/schemas/Ds" } } }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NotFound" }
        "503": { $ref: "#/components/responses/Loading" }

  /v1/zones/{zone}/chain:
    parameters:
      - $ref: "#/components/parameters/Zone"
    get:
      operationId: getChain
      summary: The links from the parent's DS through the signals to the keys
      responses:
        "200":
          description: The chain of trust
          content: { application/json: { schema: { $ref: "#/components/schemas/Chain" } } }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NotFound" }
        "503": { $ref: "#/components/responses/Loading" }

  /v1/zones/{zone}/history:
    parameters:
      - $ref: "#/components/parameters/Zone"
    get:
      operationId: getHistory
      summary: The zone's last 100 events, oldest first, even after its removal
      responses:
        "200":
          description: The events
          content: { application/json: { schema: { $ref: "#/components/schemas/History" } } }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NotFound" }
        "503": { $ref: "#/components/responses/Loading" }

  /v1/zones/{zone}/roll:
    parameters:
      - $ref: "#/components/parameters/Zone"
    post:
      operationId: startRoll
      summary: Start a key rollover, as `signalbox key roll` does
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                role: { enum: [ksk, zsk], description: Replace only this one of split keys }
                algorithm: { enum: [ecdsap256sha256, ed25519, ecdsap384sha384, ed448, rsasha256, rsasha512] }
                emergency: { type: boolean, description: The key has leaked }
      responses:
        "202":
          description: The rollover has begun. Follow the `rollover` step of the status
          content:
            application/json:
              schema:
                type: object
                required: [zone, lines]
                properties:
                  zone: { type: string }
                  lines: { $ref: "#/components/schemas/Texts" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NotFound" }
        "409": { $ref: "#/components/responses/Conflict" }
        "413": { $ref: "#/components/responses/BodyRefused" }
        "415": { $ref: "#/components/responses/BodyRefused" }
        "503": { $ref: "#/components/responses/Loading" }

  /v1/zones/{zone}/resume:
    parameters:
      - $ref: "#/components/parameters/Zone"
    post:
      operationId: resume
      summary: Ask the parent for our DS again after someone has changed it, as `signalbox key resume` does
      responses:
        "202":
          description: The pause is over. Follow the status
          content:
            application/json:
              schema:
                type: object
                required: [zone, lines]
                properties:
                  zone: { type: string }
                  lines: { $ref: "#/components/schemas/Texts" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NotFound" }
        "409": { $ref: "#/components/responses/Conflict" }
        "503": { $ref: "#/components/responses/Loading" }

  /metrics:
    get:
      operationId: getMetrics
      summary: Prometheus metrics
      responses:
        "200": { description: The metrics, content: { text/plain: { schema: { type: string } } } }
        "401": { $ref: "#/components/responses/Unauthorized" }

  /healthz:
    get:
      operationId: getHealth
      summary: Whether the process responds
      security: []
      responses:
        "200":
          description: It does
          content:
            application/json: { schema: { type: object, required: [alive], properties: { alive: { const: true } } } }

  /readyz:
    get:
      operationId: getReadiness
      summary: Whether the first load is over, and the server is not stopping
      security: []
      responses:
        "200": { $ref: "#/components/responses/Readiness" }
        "503": { $ref: "#/components/responses/Readiness" }

  /:
    get:
      operationId: getDashboard
      summary: The dashboard
      security: []
      responses:
        "200": { description: The file, content: { text/html: { schema: { type: string } } } }

  /dashboard.js:
    get:
      operationId: getDashboardScript
      summary: The dashboard's script
      security: []
      responses:
        "200": { description: The file, content: { text/javascript: { schema: { type: string } } } }

  /dashboard.css:
    get:
      operationId: getDashboardStyle
      summary: The dashboard's style
      security: []
      responses:
        "200": { description: The file, content: { text/css: { schema: { type: string } } } }

  /icon.svg:
    get:
      operationId: getDashboardIcon
      summary: The dashboard's icon
      security: []
      responses:
        "200": { description: The file, content: { image/svg+xml: { schema: { type: string } } } }

components:
  securitySchemes:
    token: { type: http, scheme: bearer }

  parameters:
    Zone:
      name: zone
      in: path
      required: true
      description: In any letter case, in Unicode or not, with or without the final dot
      schema: { type: string }
    IfMatch:
      name: If-Match
      in: header
      description: Only if the file has one of these tags, or with `*` if it exists
      schema: { type: string }
    IfNoneMatch:
      name: If-None-Match
      in: header
      description: Only if the file has none of these tags, or with `*` if it does not exist
      schema: { type: string }

  headers:
    ETag:
      description: A strong tag for the file's octets
      schema: { type: string }

  responses:
    Stored:
      description: The file is on disk, durably. The status is 201 if the zone had none
      headers: { ETag: { $ref: "#/components/headers/ETag" } }
      content:
        application/json:
          schema:
            type: object
            required: [zone, diagnostics, status]
            properties:
              zone: { type: string }
              diagnostics: { type: array, items: { $ref: "#/components/schemas/Diagnostic" } }
              status: { anyOf: [{ $ref: "#/components/schemas/ZoneStatus" }, { type: "null" }] }
    Readiness:
      description: Ready with 200, and not with 503
      content:
        application/json: { schema: { type: object, required: [ready], properties: { ready: { type: boolean } } } }
    BadRequest:
      description: The zone's name, a parameter or the JSON is malformed
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    Unauthorized:
      description: The token is missing or wrong
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    NotFound:
      description: There is no such zone
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    Conflict:
      description: This cannot be done to the zone as it stands
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    PreconditionFailed:
      description: If-Match or If-None-Match does not hold. Nothing has changed
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    BodyRefused:
      description: The body is too large (413), or compressed (415)
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    Loading:
      description: The first load of zones is not over. Retry-After says when to try again
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    NotStored:
      description: The disk is full or not writable, or the zones directory is gone
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }

  schemas:
    Texts: { type: array, items: { type: string } }
    Error:
      type: object
      required: [error]
      properties:
        error: { type: string }
        remedy: { type: string }
        diagnostics: { type: array, items: { $ref: "#/components/schemas/Diagnostic" } }
    Diagnostic:
      type: object
      required: [severity, message, file, line, column]
      properties:
        severity: { enum: [error, warning, note] }
        message: { type: string }
        remedy: { type: string }
        file: { type: string }
        line: { type: integer }
        column: { type: integer }
        excerpt:
          description: The line, parted at the column
          type: object
          required: [before, after]
          properties: { before: { type: string }, after: { type: string } }
    State:
      description: The last step that is done
      enum: [not-loaded, loaded, signed, cds-published, signalled, consistent, notified, secure]
    Step:
      type: object
      required: [name, state, text]
      properties:
        name: { type: string }
        state:
          description: "`waiting` ends by itself, `blocked` needs a person, and `skipped` does not apply"
          enum: [done, waiting, blocked, skipped]
        text: { type: string }
        since: { type: number }
        next: { type: number, description: "When the wait ends, or is next looked at" }
        remedy: { type: string }
        lines: { $ref: "#/components/schemas/Texts" }
        data: { type: object }
    ZoneStatus:
      type: object
      required: [zone, state, serial, source, steps]
      properties:
        zone: { type: string }
        state: { $ref: "#/components/schemas/State" }
        serial: { type: [integer, "null"] }
        source: { type: string, description: The plugin that offers the zone }
        steps: { type: array, items: { $ref: "#/components/schemas/Step" } }
    ZonePage:
      type: object
      required: [total, zones, next]
      properties:
        total: { type: integer, description: "How many match, on all pages together" }
        next: { type: [string, "null"], description: Null on the last page }
        zones:
          type: array
          items:
            type: object
            required: [zone, state, serial, source, pending]
            properties:
              zone: { type: string }
              state: { $ref: "#/components/schemas/State" }
              serial: { type: [integer, "null"] }
              source: { type: string }
              pending:
                description: The first blocked step, or else the first that waits, in short
                anyOf: [{ $ref: "#/components/schemas/Step" }, { type: "null" }]
    Overview:
      type: object
      required:
        [ready, alerts, asOf, zones, states, blocked, failingLoads, stuckDelegations, soonestExpiry, secondaries]
      properties:
        ready: { type: boolean }
        alerts: { $ref: "#/components/schemas/Texts" }
        asOf: { type: number, description: Every zone has been looked at since then }
        zones: { type: integer }
        states: { type: object, description: The zones in each state, additionalProperties: { type: integer } }
        blocked: { type: integer, description: Zones with any step that needs a person }
        failingLoads: { type: integer, description: Zones whose newest contents are not served }
        stuckDelegations: { type: integer, description: Zones whose delegation needs a person }
        soonestExpiry:
          description: The first of our signatures to expire
          type: [object, "null"]
          required: [zone, at]
          properties: { zone: { type: string }, at: { type: number } }
        secondaries:
          description: Those that lag
          type: array
          items:
            type: object
            required: [address, zones, lag]
            properties:
              address: { type: string }
              zones: { type: integer }
              lag: { type: number, description: The longest in any zone }
    Ds:
      type: object
      required: [zone, wanted, parent]
      properties:
        zone: { type: string }
        wanted:
          description: RDATA for the registrar. Empty while a DS would not be safe, and when none is wanted
          $ref: "#/components/schemas/Texts"
        warning: { type: string, description: Present where no resolver checks the delegation before the DS is given }
        parent:
          description: Null until the parent has been seen
          type: [object, "null"]
          required: [onAll, onAny, via, since]
          properties:
            onAll: { description: On every server of the parent, $ref: "#/components/schemas/Texts" }
            onAny: { description: On at least one, $ref: "#/components/schemas/Texts" }
            via: { enum: [hosted, dns, operator] }
            since: { type: number }
    ChainDs:
      type: object
      required: [tag, text, key]
      properties:
        tag: { type: integer }
        text: { type: string }
        key: { type: [integer, "null"], description: The index in `keys` of the key that it matches }
        onAll: { type: boolean, description: "For a DS, whether every server of the parent has it" }
    Chain:
      type: object
      required: [zone, parentDs, nameservers, cds, keys]
      properties:
        zone: { type: string }
        parentDs: { type: [array, "null"], items: { $ref: "#/components/schemas/ChainDs" } }
        cds: { type: array, items: { $ref: "#/components/schemas/ChainDs" } }
        nameservers:
          type: array
          items:
            type: object
            required: [host, signal, view, problems]
            properties:
              host: { type: string }
              signal: { type: [string, "null"], description: "The signaling name, while we publish it" }
              view: { enum: [agrees, differs, unknown], description: How what it serves compares with ours }
              problems: { $ref: "#/components/schemas/Texts" }
        keys:
          description: The DNSKEY RRset
          type: array
          items:
            type: object
            required: [tag, role, algorithm]
            properties:
              tag: { type: integer }
              role: { enum: [csk, ksk, zsk] }
              algorithm: { type: string }
    History:
      type: object
      required: [zone, events]
      properties:
        zone: { type: string }
        events:
          type: array
          items:
            type: object
            required: [id, zone, time, type, level, message]
            properties:
              id: { type: string }
              zone: { type: string }
              time: { type: number }
              type: { type: string }
              level: { enum: [info, warn] }
              message: { type: string }
              data: { type: object }
