# Pod N reads the partition updates.N. The label that says N needs Kubernetes 1.28 or later.
apiVersion: v1
kind: Service
metadata:
  name: sketchd-worker
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: sketchd-worker
  ports:
    - {name: http, port: 7089}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: sketchd-worker
spec:
  serviceName: sketchd-worker
  replicas: 3 # no fewer than the publishers' --partitions
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: sketchd-worker
  template:
    metadata:
      labels:
        app.kubernetes.io/name: sketchd-worker
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # their variables would start with SKETCHD_, as the options do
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
            - name: PARTITION
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['apps.kubernetes.io/pod-index']
            - name: SKETCHD_NATS
              valueFrom:
                secretKeyRef: {name: sketchd, key: nats}
            - {name: SKETCHD_STREAM, value: UPDATES}
            - {name: SKETCHD_SUBJECT, value: updates.$(PARTITION)}
            - {name: SKETCHD_UPSTREAM, value: "sketchd-aggregator:7061"}
          ports:
            - {name: listen, containerPort: 7061}
            - {name: http, containerPort: 7089}
          startupProbe:
            tcpSocket: {port: http}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe: # not /healthz: a restart does not cure a full disk
            tcpSocket: {port: http}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/sketchd}
            - {name: secrets, mountPath: /etc/sketchd, readOnly: true}
      volumes:
        - name: secrets
          secret:
            secretName: sketchd
            items: [{key: tokens, path: tokens}]
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 4Gi}
