# The daemon that holds the sum of all partitions or collectors, and answers queries.
apiVersion: v1
kind: Service
metadata:
  name: sketchd-aggregator
spec:
  selector:
    app.kubernetes.io/name: sketchd-aggregator
  ports:
    - {name: listen, port: 7061}
    - {name: http, port: 7089}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: sketchd-aggregator
spec:
  serviceName: sketchd-aggregator
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: sketchd-aggregator
  template:
    metadata:
      labels:
        app.kubernetes.io/name: sketchd-aggregator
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
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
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
          requests: {storage: 16Gi}
