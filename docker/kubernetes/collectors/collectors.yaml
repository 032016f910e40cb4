# A collector on every node, which forwards to ../aggregator.yaml. See docs/docker.md.
apiVersion: v1
kind: Service
metadata:
  name: sketchd-collector
spec:
  internalTrafficPolicy: Local # a pod reaches the collector of its own node
  selector:
    app.kubernetes.io/name: sketchd-collector
  ports:
    - {name: listen, port: 7061}
    - {name: http, port: 7089}
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: sketchd-collector
spec:
  updateStrategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0} # the old pod stops once the new one is ready
  selector:
    matchLabels:
      app.kubernetes.io/name: sketchd-collector
  template:
    metadata:
      labels:
        app.kubernetes.io/name: sketchd-collector
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # their variables would start with SKETCHD_, as the options do
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        fsGroup: 7061
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: sketchd
          image: sketchd:1.1.0
          envFrom:
            - configMapRef: {name: sketchd}
          env:
            - {name: SKETCHD_FORWARD, value: "sketchd-aggregator:7061"}
            - {name: SKETCHD_STOP_TIMEOUT, value: 110s} # enough for the aggregator to restart
          ports:
            - {name: listen, containerPort: 7061}
            - {name: http, containerPort: 7089}
          livenessProbe: # not /healthz: a restart does not cure a full disk
            tcpSocket: {port: http}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: unsent, mountPath: /var/lib/sketchd}
            - {name: secrets, mountPath: /etc/sketchd, readOnly: true}
      volumes:
        - name: unsent
          emptyDir: {} # outlives a crash of the container, but not the pod
        - name: secrets
          secret: # the first of these tokens is the one that it shows to the aggregator
            secretName: sketchd
            items: [{key: collector-tokens, path: tokens}]
